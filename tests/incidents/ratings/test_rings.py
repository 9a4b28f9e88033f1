import numpy as np
import pandas as pd
import pytest

from forecast_ad import inject
from forecast_ad.incidents.ratings.rings import find_rings, with_ring_evidence
from tests import samples


def test_accounts_that_recur_together_are_grouped(counts):
    attacked = inject(samples.shop(), {"ring": 5, "n": 25, "direction": "nuke"}, target_share=0.12)
    incidents, suspects = counts.detect(attacked)
    listed, fake = (
        set(suspects.dropna(subset="group")["user"]),
        set(attacked.query("label == 1")["user"]),
    )
    assert len(listed & fake) >= 0.9 * max(len(listed), len(fake))
    assert incidents["group"].nunique() == 2


def test_unrelated_attacks_form_no_group(counts):
    attacked = inject(samples.shop(), {"n": 25, "direction": "nuke"})
    incidents, suspects = counts.detect(attacked)
    assert len(incidents) > 10
    assert suspects["group"].isna().all()


def test_a_crowd_that_rates_the_same_items_is_no_group():
    rng = np.random.default_rng(0)
    visits = [
        (incident, f"crowd{user}", 0.8)
        for incident, size in enumerate([20, 30, 40, 90, 120, 150])
        for user in rng.choice(350, size, replace=False)
    ]
    visits += [(incident, f"fake{user}", 0.8) for incident in range(6, 11) for user in range(20)]
    suspects = pd.DataFrame(visits, columns=["incident", "user", "probability"])
    grouped = find_rings(suspects).notna()
    assert grouped.tolist() == suspects["user"].str.startswith("fake").tolist()


def test_a_member_that_now_and_then_rates_mildly_is_still_in_its_group():
    visits = [
        (incident, f"fake{user}", 0.0 if (user + incident) % 5 < user % 3 else 0.9)
        for incident in range(5)
        for user in range(30)
    ]
    suspects = pd.DataFrame(visits, columns=["incident", "user", "probability"])
    assert find_rings(suspects).tolist() == [1] * len(suspects)


def visits(name, accounts, incidents, probability=0.9):
    return [(one, f"{name} {user}", probability) for one in incidents for user in range(accounts)]


def grouped(*parts):
    """The names of those who are found to be in a group."""
    lines = [line for part in parts for line in part]
    suspects = pd.DataFrame(lines, columns=["incident", "user", "probability"])
    return {user.split()[0] for user in suspects["user"][find_rings(suspects).notna()]}


def test_a_few_accounts_in_common_are_no_group():
    assert grouped(visits("few", 3, range(3))) == set()
    assert grouped(visits("more", 4, range(3))) == {"more"}


@pytest.mark.parametrize(
    "bystanders",
    [visits("other", 3, [0, 1]), visits("other", 3, [0, 1]) + visits("other", 3, range(2, 6), 0)],
    ids=["in few of its incidents", "mostly on the other side"],
)
def test_accounts_that_cross_a_rings_path_are_no_members(bystanders):
    assert grouped(visits("fake", 20, range(6)), bystanders) == {"fake"}


@pytest.mark.parametrize(("incidents", "probability"), [(3, 0.9), (2, 0.3)])
def test_recurring_accounts_must_explain_most_of_an_incident(incidents, probability):
    strangers = [visits(f"stranger{one}", 25, [one], probability) for one in range(incidents)]
    assert grouped(visits("regular", 20, range(incidents), probability), *strangers) == set()


def test_the_blame_moves_to_members_and_its_sum_stays():
    suspects = pd.DataFrame(
        {"incident": 0, "rating": 5, "probability": 0.5, "group": [1, 1, None, None]}
    )
    assert with_ring_evidence(suspects).tolist() == pytest.approx([20 / 21] * 2 + [1 / 21] * 2)
