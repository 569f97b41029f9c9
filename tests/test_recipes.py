"""The manual's recipes give the answers that they show, and do as well as it says."""

import pandas as pd
import pytest

from benchmarks import recipes
from benchmarks.make_accounts import COLUMNS, make_accounts, write_accounts
from benchmarks.make_orders import write_orders
from tests.support import ROOT, public_data
from tests.test_documentation import run_page

RINGS_PAGE = "docs/guides/rings-of-accounts.md"


@pytest.mark.parametrize("page", ["docs/guides/co-purchases.md", RINGS_PAGE])
def test_a_recipe_prints_the_answer_that_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_page(page, tmp_path, capsys, {})


def test_the_recipe_for_rings_is_the_one_that_is_scored():
    page = " ".join((ROOT / RINGS_PAGE).read_text().replace("\\\n", "").split())
    assert f"{recipes.RING_RECIPE} --no-spark" in page
    assert f'query("{recipes.SUSPECTS}")' in page


@pytest.mark.parametrize("seed", [11, 12])
def test_one_command_finds_the_rings(seed, tmp_path):
    write_accounts(tmp_path, 10_000, seed)
    assert recipes.score_rings(tmp_path, recipes.RING_RECIPE) >= 0.9
    assert min(recipes.score_suspects(tmp_path)) >= 0.9


def test_a_rings_score_counts_missing_members_and_strangers():
    truth = pd.DataFrame(
        {"id": range(9), "kind": ["ring"] * 7 + ["lone"] * 2, "community": [0, 0, 0, 0, 1, 1, 2, 3, 4]}
    )
    found = pd.Series({0: 5, 1: 5, 2: 5, 3: 6, 4: 7, 5: 7, 7: 7, 8: 8})
    assert recipes.rings_f1(found, truth) == pytest.approx((6 / 7 + 4 / 5 + 0) / 3)


def test_no_value_gives_a_generated_ring_away():
    logins, truth = make_accounts(5_000, 3)
    rings = logins.merge(truth.query("kind == 'ring'"), left_on="account", right_on="id")
    size = rings.groupby("community")["account"].nunique()
    assert len(size) > 3 and size.between(8, 40).all()
    for column in COLUMNS:
        assert (rings.groupby(["community", column])["account"].nunique().groupby(level=0).max() < size).all()


def test_generated_baskets_stay_apart_across_files(tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.make_orders.LINES_OF_A_FILE", 20_000)
    baskets = write_orders(tmp_path, 50_000, products=1_000)
    lines = pd.read_parquet(tmp_path / "lines")
    assert len(lines) == 50_000 and lines["basket"].nunique() == baskets
    assert len(lines) / baskets == pytest.approx(10, rel=0.1)


@pytest.mark.slow
def test_projected_products_follow_a_shops_categories_better_than_two_modes():
    projected, two_modes = (
        recipes.score_products(public_data("orders"), flags)[0]
        for flags in ("--project target", "--bipartite")
    )
    assert projected > two_modes > 0.1
