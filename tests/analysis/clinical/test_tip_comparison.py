"""The comparison of tips, on lesions whose ratios are drawn from known distributions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from analysis import compare_tips
from analysis.errors import InputError

TRIALS = 100


def lesions(random, count, bulb=1.0):
    """Lesions that differ from each other, with 4 to 30 tips each."""
    levels = random.normal(0, 0.06, count)
    return [bulb * random.lognormal(level, 0.25, random.integers(4, 31)) for level in levels]


def table(ratios):
    rows = [(f"{k}.png", 0, ratio) for k, tips in enumerate(ratios) for ratio in tips]
    return pd.DataFrame(rows, columns=["image", "lesion_number", "bulb_ratio"])


def study_of(ratios, types="A"):
    padded = (
        pd.DataFrame(dict(enumerate(tips)) for tips in ratios)
        .to_numpy()
        .reshape(len(types), len(ratios) // len(types), -1)
    )
    return xr.Dataset({"bulb_ratio": (("type", "seed", "free_tip"), padded)}, {"type": list(types)})


def verdicts(shown, **options):
    """Those of three patients at a time, each against a study of its own."""
    random = np.random.default_rng(0)
    found = []
    for _ in range(TRIALS):
        patients = table(map(shown, lesions(random, 3)))
        found += [compare_tips(patients, study_of(lesions(random, 60)), **options).verdict.item()]
    return pd.Series(found)


@pytest.mark.parametrize(
    ("shown", "best_of"),
    [
        (lambda tips: tips, None),
        (lambda tips: tips[:1], None),
        (lambda tips: [tips.max()], "all"),
        (lambda tips: [tips[:4].max()], 4),
    ],
    ids=["whole", "any tip", "best tip", "best of four"],
)
def test_the_studys_own_lesions_differ_only_by_chance_and_planted_bulbs_are_found(shown, best_of):
    false = (verdicts(shown, best_of=best_of) != "no difference").sum()
    assert false <= stats.binom.ppf(0.995, TRIALS, 0.05)
    patients = table(map(shown, lesions(np.random.default_rng(1), 6, bulb=1.6)))
    ds = study_of(lesions(np.random.default_rng(2), 100))
    assert compare_tips(patients, ds, best_of=best_of).verdict.item() == "wider"


def test_picked_tips_look_like_bulbs_unless_the_picking_is_allowed_for():
    random = np.random.default_rng(0)
    patients, ds = (
        table([[tips.max()] for tips in lesions(random, 6)]),
        study_of(lesions(random, 99)),
    )
    assert compare_tips(patients, ds).verdict.item() == "wider"
    assert compare_tips(patients, ds, best_of="all").verdict.item() == "no difference"


def test_runs_with_too_few_tips_are_pooled_and_each_is_used_once():
    ds = study_of([[1.0, 2.0]] * 9 + [[]])
    assert compare_tips(table([[3.0]]), ds, best_of=5).n_others.item() == 3


@pytest.mark.parametrize(("best_of", "summary"), [(None, np.median), ("all", np.max)])
def test_two_groups_of_images_get_scipys_test_of_their_lesions(best_of, summary):
    random = np.random.default_rng(0)
    first, second = lesions(random, 6, bulb=1.5), lesions(random, 9)
    expected = stats.mannwhitneyu([*map(summary, first)], [*map(summary, second)])
    (row,) = compare_tips(table(first), table(second), best_of=best_of).itertuples()
    assert (row.n_lesions, row.n_others, row.verdict) == (6, 9, "wider")
    assert row.p_value == pytest.approx(expected.pvalue)
    assert row.percentile == pytest.approx(100 * expected.statistic / 54)
    assert compare_tips(table(second), table(first), best_of=best_of).verdict.item() == "narrower"


def test_many_tips_do_not_make_up_for_few_lesions():
    found = compare_tips(table([np.full(50, 2.0)] * 2), table([np.full(50, 1.0)]))
    assert found.verdict.item() == "too few"


def test_each_group_has_a_row_even_without_tips():
    ds = study_of([[1.0, 1.1]] * 50 + [[]] * 50, "AB")
    found = compare_tips(table([[2.0]]), ds)
    assert found[["type", "n_others", "verdict"]].values.tolist() == [
        ["A", 50, "wider"],
        ["B", 0, "too few"],
    ]
    assert set(compare_tips(table([]), ds).verdict) == {"too few"}


def test_bad_arguments():
    measured, ds = table([[1.0]]), study_of([[1.0]])
    for arguments, options, cure in (
        ((ds, measured), {}, "tips=True"),
        ((measured, ds), {"best_of": True}, "number of tips"),
        ((measured, measured), {"by": "type"}, "leave it out"),
        ((measured, ds.rename(bulb_ratio="other")), {}, "bulb_ratio"),
    ):
        with pytest.raises(InputError, match=cure):
            compare_tips(*arguments, **options)
