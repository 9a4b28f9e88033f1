"""What a column's name says of its role: as a whole, or else word by word."""

import re
import unicodedata
from functools import lru_cache

# Whole names that settle a role, most telling first.
_SPELLINGS = {
    "time": "timestamp timestamps unixreviewtime unixtime unixtimestamp epoch reviewtimestamp "
    "datetime ratedat createdat reviewedat reviewdate ratingdate ratingtime eventtime date time "
    "reviewtime created postedat submittedat publishedat submissiontime ts ds day week month "
    "datum fecha zeit t nthday nthweek nthmonth nthhour",
    "rating": "rating ratings stars starrating star overall overallrating reviewrating "
    "reviewscore userrating ratingvalue bookrating score grade vote thumbs thumb thumbsup liked "
    "recommended votedup bewertung sterne",
    "item": "itemid item movieid movie productid product asin parentasin sku businessid bookid "
    "isbn appid gameid listingid hotelid placeid restaurantid filmid animeid jokeid articleid "
    "business book app game listing hotel film article produkt artikel iid",
    "user": "userid user reviewerid customerid accountid authorid raterid memberid reviewer "
    "customer account author rater member username buyerid buyer kunde uid",
    "series": "series seriesid seriesname uniqueid metric metricname kpiid kpi sensor sensorid",
    "value": "value y val measurement",
    "title": "title producttitle productname itemname itemtitle movietitle",
    "text": "text reviewtext reviewbody reviewcontent review body content comment comments",
    "label": "label isanomaly anomaly isfake fake isattack isspam",
}
RANKS = {
    spelling: (role, rank)
    for role, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings.split())
}
ROLES = list(_SPELLINGS)
_PARTS_OF_DATES = {
    "year": "year yr jahr annee ano anno", "month": "month mon monat mois mes mese",
    "day": "day tag jour dia giorno", "hour": "hour hr stunde", "minute": "minute min",
}  # fmt: skip
DATE_PARTS = {name: part for part, names in _PARTS_OF_DATES.items() for name in names.split()}

# What single words mean. A name is read by the meanings of all of its words together.
_WORDS = {
    "time": "date time timestamp datetime at on when millis epoch datum zeit zeitpunkt zeitstempel "
    "fecha hora data heure tarih tanggal ngay дата время "
    "时间 時間 日期 日付 日時 날짜 일시 작성일 تاريخ",
    "made": "created creation create posted post published publish submitted submit submission "
    "ctime written reviewed rated added erstellt publication publicacion",
    "rating": "rating ratings rated star stars score grade recommended recommendation recommend "
    "overall voted bewertung sterne note etoiles calificacion puntuacion valoracion estrellas nota "
    "avaliacao estrelas classificacao voto valutazione stelle punteggio beoordeling sterren ocena "
    "betyg puan penilaian оценка рейтинг 评分 評分 評価 星级 星等 打分 평점 별점 تقييم التقييم",
    "item": "item product asin sku app application package game movie film book hotel business "
    "restaurant place listing company offering property course shop store brand isbn gmap "
    "asins firm bank airline drug medicine park attraction venue clinic hospital university "
    "album podcast wine beer software plugin extension recipe anime branch vehicle "
    "produkt artikel produit producto produto prodotto produk urun articulo товар продукт "
    "商品 产品 產品 製品 应用 电影 酒店 店铺 店名 店舗 餐厅 景点 "
    "상품 제품 가게 식당 매장 호텔 영화 앱 منتج المنتج",
    "user": "user username reviewer author customer consumer member buyer account rater nickname "
    "reviewers nick profile steamid guest visitor player critic email benutzer nutzer "
    "contributor kunde autor verfasser "
    "utilisateur auteur client usuario cliente utente autore gebruiker uzytkownik kullanici "
    "pengguna пользователь автор "
    "用户 用戶 昵称 买家 作者 评论者 ユーザー 投稿者 "
    "사용자 작성자 계정 닉네임 账号 帳號 アカウント مستخدم المستخدم",
    "text": "text body content comment comments message feedback description kommentar inhalt "
    "commentaire texte comentario texto testo commento tekst yorum текст комментарий "
    "snippet 内容 內容 本文 コメント 내용 تعليق",
    "review": "review reviews rezension avis resena opinion recensione ulasan отзыв 评论 評論 评价 "
    "レビュー 리뷰",
    "title": "title headline heading summary subject titel titre titulo titolo заголовок 标题 "
    "タイトル 제목",
    "name": "name names nom nombre nome naam имя название 名称 名 이름",
    "id": "id ids uuid guid key handle slug code number no nr steamid asin sku isbn "
    "hash login alias pseudo pseudonym 编号 아이디",
    "own": "my your",
    "translation": "translated translation english ubersetzung traduction traduccion 翻译",
    "thumb": "positive thumb thumbs upvote upvoted liked favorable favourable approved satisfied",
    "market": "country lang language locale region storefront territory market marketplace gl hl "
    "land sprache pays pais idioma 国家 地区",
    "overall": "overall",
    "score": "score grade note",
    "holder": "brand shop store company firm",
    "site": "location",
    "question": "is has",
    # Words that make a column be about something else.
    "reply": "reply replied replies response responded answer developer owner merchant antwort "
    "reponse respuesta resposta ответ 回复 返信 답변",
    "changed": "mtime updated update edited modified last changed",
    "other time": "visit visited stay stayed experience experienced travel trip purchase purchased "
    "order release released joined since birth scraped crawled fetched collected exported read "
    "start stop end played watched",
    "amount": "count counts total num cnt sum avg average mean helpful helpfulness useful funny "
    "cool likes votes upvotes weighted playtime hours price length rank percent distribution "
    "contributions followers owned 数 人数",
    "trait": "url link uri image images img photo photos picture pictures avatar version country "
    "language lang locale region city state location address device os platform source channel "
    "type category categories genre status verified sentiment polarity emotion topic tag tags "
    "industry occupation role scenario "
    "gender age level badge color colour size style variant variation option format currency "
    "territory nationality storefront marketplace cabin purpose job traveled travelled "
    "flag class segment group department division traveler traveller room year month "
    "weekday quarter land sprache pays pais idioma 国家 地区 版本 类型 颜色",
}
_MEANINGS: dict[str, set[str]] = {}
for _meaning, _words in _WORDS.items():
    for _word in _words.split():
        _MEANINGS.setdefault(_word, set()).add(_meaning)
_UNSPACED = [word for word in _MEANINGS if word >= "\u3000"]
_GLUED = sorted((word for word in _MEANINGS if len(word) > 3 and word < "\u3000"), key=len)[::-1]
_ENVELOPE = ("partition", "offset", "topic", "key")
_PARTS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """`Review Date (UTC)` and `review_date:float` alike as `reviewdate`."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w{3}):\w+$|\(.*\)|\[.*\]", "", name[:200].lower()))


def unwrapped(header: list[str]) -> list[str]:
    """The names without the key of an envelope around them all, as in `payload.user`."""
    inner = [name for name in header if name and name not in _ENVELOPE]
    keys = {name.partition(".")[0] + "." if "." in name else "" for name in inner}
    return [name.removeprefix(*keys) for name in header] if len(keys) == 1 else header


def role_of(name: str) -> str | None:
    return RANKS.get(plain(name), (None,))[0]


@lru_cache(maxsize=4096)
def meanings(name: str) -> tuple[frozenset[str], int]:
    """The meanings of the name's words, and how many of its words have none."""
    name = re.sub(r"\(.*\)|\[.*\]|(?i:out of|\.label$|^attributes\.)", " ", name[:200])
    latin = (unicodedata.normalize("NFKD", mark)[0] if mark < "\u0250" else mark for mark in name)
    found: set[str] = set()
    unknown = 0
    for word in map(str.lower, _PARTS.findall("".join(latin))):
        if word in _MEANINGS:
            parts = [word]
        elif word >= "\u3000":
            parts = [part for part in _UNSPACED if part in word]
        else:
            parts = _unglued(word)
        own = set().union(*(_MEANINGS[part] for part in parts))
        if own & {"user", "time", "rating", "id"}:  # a comment's author is no comment
            found.discard("text")
        found |= own
        unknown += not parts and len(word) > 3
    return frozenset(found), unknown


def _unglued(word: str) -> list[str]:
    """The two known words that it is made of, as in `productname` or `Bewertungsdatum`."""
    for head in _GLUED:
        rest = word.removeprefix(head)
        for tail in (rest, rest[1:] * (rest[:1] in "sn")):
            if rest != word and tail in _MEANINGS:
                return [head, tail]
    return []


def hints_at(name: str) -> set[str]:
    """The roles that a name may stand for, by which a header is told from data."""
    if role := role_of(name):
        return {role}
    found, unknown = meanings(name)
    return (
        set(found & set(ROLES))
        if len(name) < 40 and not unknown and not re.search(r"\d$", name)
        else set()
    )
