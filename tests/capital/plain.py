"""A plain valuation of one policy, payment by payment, for the fast one to be held to."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from capital import Portfolio

INSURANCE = ("term", "whole-life", "endowment", "pure-endowment")


def portfolio_of(*policies, **options):
    defaults = {"product": "annuity", "sex": "male", "amount": 1}
    return Portfolio.from_frame(pd.DataFrame([defaults | each for each in policies]), **options)


def cohort_tables(projection):
    """For each sex, a function from age now to the q of each coming year."""
    frames = {sex: projection.table(sex).to_frame().to_numpy() for sex in projection.sexes}
    return lambda sex, age: np.append(np.diagonal(frames[sex][age:120]), 1.0)


def plain_value(policy, q_of, discount, change=lambda q: q):
    """``change`` alters a life's q, apart from the closing one."""

    def lives(sex, age):
        q = np.append(change(q_of(sex, age)[:-1].copy()), 1)
        return np.concatenate([[1], np.cumprod(1 - q), np.zeros(age + 5)])

    get, age = policy.get, policy["age"]
    own, product = lives(get("sex", "male"), age), get("product", "annuity")
    amount, start = get("amount", 1), max(get("start_age", 0) - age, 0)
    term, value = get("term", 121), 0.0
    for k in range(get("premium_term", term if product in INSURANCE else start)):
        value -= get("premium", 0) * own[k] * discount(k)
    if product in ("term", "whole-life", "endowment"):
        value += sum(amount * (own[k] - own[k + 1]) * discount(k + 1) for k in range(term))
    if product in ("endowment", "pure-endowment"):
        value += amount * own[term] * discount(term)
    if product in INSURANCE:
        return get("count", 1) * value

    other = (
        lives(policy["partner_sex"], policy["partner_age"]) if get("partner_amount") else 0 * own
    )
    widowed, frequency, level = other - own * other, get("frequency", 1), 1.0
    for k in range(min(start + term, 121)):
        for j in range(frequency):
            f = (j + (get("timing") == "arrears")) / frequency
            paid = get("partner_amount", 0) * ((1 - f) * widowed[k] + f * widowed[k + 1])
            if k >= start + get("guarantee", 0):
                paid += amount * ((1 - f) * own[k] + f * own[k + 1])
            elif k >= start:
                paid += amount * own[start]
            value += level * paid / frequency * discount(k + f)
        indexation = get("indexation", 0)
        level *= 1 + (get("deferred_indexation", indexation) if k < start else indexation)
    return get("count", 1) * value


@st.composite
def policies(draw):
    """Any policy that the member file allows."""
    sexes, age = st.sampled_from(["male", "female"]), draw(st.integers(20, 95))
    policy = {
        "fund": draw(st.sampled_from("ab")),
        "product": draw(st.sampled_from(["annuity", "annuity", "annuity", *INSURANCE])),
        "sex": draw(sexes),
        "age": age,
        "count": draw(st.integers(1, 4)),
        "amount": draw(st.integers(0, 1000)),
        "frequency": 1,
    }
    if policy["product"] != "annuity":
        term = {} if policy["product"] == "whole-life" else {"term": draw(st.integers(1, 25))}
        return policy | term | {"premium": draw(st.integers(0, 200))}
    rates = st.sampled_from([-0.01, 0, 0.03])
    optional = {
        "term": st.integers(10, 40),
        "guarantee": st.integers(0, 10),
        "indexation": rates,
        "frequency": st.sampled_from([2, 4, 12]),
        "timing": st.sampled_from(["advance", "arrears"]),
    }
    policy |= draw(st.fixed_dictionaries({}, optional=optional))
    if draw(st.booleans()):
        policy["start_age"] = age + draw(st.integers(1, 15))
        policy |= {"premium": draw(st.integers(0, 900)), "deferred_indexation": draw(rates)}
    if draw(st.booleans()):
        policy |= {"partner_sex": draw(sexes), "partner_age": draw(st.integers(18, 100))}
        policy["partner_amount"] = draw(st.integers(1, 1000))
    return policy
