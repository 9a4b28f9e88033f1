"""One small log, in the layouts of real exports."""

from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad import read
from forecast_ad.data.log import Log

SIZE = 24
TIME = pd.date_range("2024-03-14 09:00", periods=SIZE, freq="29h")
STARS = [5, 4, 5, 1, 3, 2] * (SIZE // 6)
ROWS = range(SIZE)
CELLS = {
    "user": [f"Person {n}" for n in ROWS],
    "item": [f"thing-{'abcd'[n % 4]}" for n in ROWS],
    "rating": STARS,
    "time": TIME.astype(str),
    "text": [f"It came on day {n} and it works well enough" for n in ROWS],
    "headline": [f"Verdict {n}" for n in ROWS],
    "id": [f"r{9000 + n}" for n in ROWS],
    "count": [n * 7 % 5 for n in ROWS],
    "later": (TIME + pd.Timedelta("40D")).astype(str),
    "seldom": [str(time) if n % 5 == 0 else "" for n, time in enumerate(TIME + pd.Timedelta("3D"))],
    "url": [f"https://shop.example/{n}" for n in ROWS],
    "version": [f"1.{n % 3}.0" for n in ROWS],
    "country": [["us", "de", "gb"][n % 3] for n in ROWS],
    "kind": [["Couples", "Family", "Solo"][n % 3] for n in ROWS],
    "same": ["app_store"] * SIZE,
    "flag": [n % 2 == 0 for n in ROWS],
    "empty": [""] * SIZE,
    "average": [4.37] * SIZE,
    "averages": [3.7, 4.1, 4.4, 2.9] * (SIZE // 4),
    "guest": [0 if n % 5 else n for n in ROWS],
    "stars": [f"{['One', 'Two', 'Three', 'Four', 'Five'][n - 1]} Stars" for n in STARS],
    "nation": [["Peru", "Oslo, Norway"][n // 12] for n in ROWS],
    "pair": ["north", "south"] * (SIZE // 2),
}
ROLES = ("user", "item", "rating", "time", "text")
LAYOUTS = {
    "play scraper": "reviewId:id userName:user userImage:url content:text score:rating "
    "thumbsUpCount:count reviewCreatedVersion:version at:time replyContent:empty repliedAt:seldom",
    "play console": "Package_Name:item App_Version_Name:version Reviewer_Language:country "
    "Review_Submit_Date_and_Time:time Review_Last_Update_Date_and_Time:later Star_Rating:rating "
    "Review_Title:empty Review_Text:text Developer_Reply_Date_and_Time:seldom Review_Link:url",
    "app store, several": "date:time review:text rating:rating isEdited:flag title:headline "
    "userName:user platform:same bank:item",
    "shop app": "title:headline body:text rating:rating review_date:time reviewer_name:user "
    "reviewer_email:empty product_handle:item picture_urls:empty",
    "title is the item": "date_posted:time review:text score:rating title:item",
    "trustpilot": "Review_Id:id Review_Created_(UTC):time Review_Username:user "
    "Review_Title:headline Review_Content:text Review_Stars:rating "
    "Company_Reply_Date_(UTC):seldom Review_Language:country",
    "tripadvisor": "hotel_name:item reviewer:user trip_type:kind date_of_stay:later "
    "published_date:time rating_service:count rating:rating review_text:text",
    "amazon scraper": "asin:item product_rating:average profile_name:user review_rating:rating "
    "review_date:time helpful_votes:count review_body:text",
    "customer name": "Customer_Name:user Rating_out_of_5:rating Review_Text:text Date:time",
    "chinese": "商品ID:item 用户名:user 评分:rating 评论内容:text 评论时间:time",
    "german": "Produktname:item Kunde:user Sterne:rating Kommentar:text Bewertungsdatum:time",
    "spanish": "Producto:item Usuario:user Calificación:rating Comentario:text Fecha:time",
    "store api": "id:id attributes.rating:rating attributes.body:text attributes.territory:kind "
    "attributes.reviewerNickname:user attributes.createdDate:time",
    "blog comments": "comment_ID:id comment_post_ID:item comment_author:user comment_date:time "
    "comment_content:text user_id:guest rating:rating",
    "default headlines": "date:time review:text rating:rating title:stars userName:user",
    "country of the guest": "Reviewer:user From:nation Rating:rating Review:text Written:time",
    "trait of the guest": "Hotel:item Reviewer_Tribe:pair Reviewer_Score:rating Date:time",
    "average beside the rating": "place_id:item rating:averages review_rating:rating date:time",
    "brand beside the product": "name:item brand:same reviews.date:time reviews.rating:rating",
    "id of the review": "uniqueID:id drugName:item review:text rating:rating date:time",
    "id and name of the user": "user.userId:user user.name:headline rating:rating date:time",
    "asked as a question": "app_id:item date:time is_recommended:rating user_id:user",
    "film diary": "Date:time Name:item Letterboxd_URI:url Rating:rating Review:text",
    "film ratings": "Your_Rating:rating Date_Rated:time Title:item Title_Type:kind",
    "overall beside aspects": "review_time:time review_aroma:count review_overall:rating",
    "made and changed": "itemid:item rating_star:rating ctime:time mtime:later",
    "russian": "Товар:item Автор:user Оценка:rating Текст:text Дата:time",
}


def layout(spec):
    pairs = [word.rsplit(":", 1) for word in spec.split()]
    frame = pd.DataFrame({name.replace("_", " "): CELLS[cells] for name, cells in pairs})
    return frame, {cells for _, cells in pairs}


def assert_read(path, present=ROLES[:4], **options):
    log = Log(path) if not options else None
    frame = read(path, **options).sort_index()
    assert frame["rating"].tolist() == STARS
    assert frame["timestamp"].dt.tz_localize(None).tolist() == TIME.tolist()
    assert frame["item"].tolist() == (CELLS["item"] if "item" in present else ["item"] * SIZE)
    assert list(frame.get("user", [])) == CELLS["user"] * ("user" in present)
    if log and "text" in present:
        assert log.texts(np.array([3])) == {3: CELLS["text"][3]}


def write(text, name="log.csv"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.replace(" / ", "\n").encode())
    return name


def plain_log():
    return pd.DataFrame({role: CELLS[role] for role in ROLES[:4]})


def reviews(size=200, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "reviewId": [f"gp{seed}-{n}" for n in range(size)],
            "userName": rng.choice(["Sam", "Kim", "A Google user"], size),
            "content": [
                f"I used it for {seed * 1000 + n} days and it held up" for n in range(size)
            ],
            "score": rng.choice([1, 5, 5], size),
            "at": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(size) // 10, "D"),
        }
    )
