"""The names that exports give to each role, most telling first."""

import re
from functools import lru_cache

_SPELLINGS = {
    "time": "timestamp timestamps unixreviewtime unixtime unixtimestamp epoch reviewtimestamp "
    "datetime ratedat createdat reviewedat reviewdate ratingdate ratingtime eventtime date time "
    "reviewtime created postedat submittedat publishedat submissiontime ts ds day week month "
    "datum fecha zeit t",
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
    "text": "text reviewtext reviewbody reviewcontent review body content comment comments "
    "feedback message",
    "label": "label isanomaly anomaly isfake fake isattack isspam",
}
RANKS = {
    spelling: (role, rank)
    for role, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings.split())
}
ROLES = list(_SPELLINGS)


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """`Review Date (UTC)` and `review_date:float` alike as `reviewdate`."""
    return re.sub(r"[^a-z0-9]", "", re.sub(r":\w+$|\(.*\)|\[.*\]", "", name[:200].lower()))


def role_of(name: str) -> str | None:
    return RANKS.get(plain(name), (None,))[0]
