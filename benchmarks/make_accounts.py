#!/usr/bin/env python3
"""Write the logins of made-up accounts, among which are rings that share devices, cards and phones.

    make_accounts.py OUT_DIR [--accounts 20000] [--seed 0]

OUT_DIR/logins.parquet has (account, device, card, phone), a row for each login, with nulls and junk values.
OUT_DIR/truth.parquet has (id, kind, community). The kind is ring, household or lone, and each ring, household
and lone account has a community of its own. Needs numpy and pandas.

A household of 2 to 5 may have a tablet, a card and a landline in common. A ring of 8 to 40 has a pool of each
kind of value, from which each member takes a few, and no value is shared by all. Anybody may also log in on a
public device, or have a second-hand device or a recycled phone number, which links two strangers.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

IN_RINGS, IN_HOUSEHOLDS = 0.04, 0.35  # shares of the accounts
RING_SIZES = 8, 40  # log-uniform, as are the users of a public device
HOUSEHOLD_SIZES = {2: 0.55, 3: 0.22, 4: 0.16, 5: 0.07}
PUBLIC_USERS, ACCOUNTS_OF_A_PUBLIC_DEVICE = (20, 500), 1000
MEAN_LOGINS = 6
CAREFUL = 0.15  # for each column: the share of a ring's members that have a value of their own there
MOST_HELD = 3


class Column(NamedTuple):
    held: tuple[float, float, float]  # the chances that an account has one, two or three values
    of_households: float  # the share that have a value in common
    members_of_a_value: int  # a ring's pool has a value for so many members, and three at least
    second_hand: float  # the share of accounts with a value that a stranger has too
    blanks: dict[str | None, float]  # what stands in place of the value, and for what share of the logins
    placeholders: dict[str, float]  # the same, for all the logins of a share of the accounts


COLUMNS = {
    "device": Column((0.45, 0.4, 0.15), 0.8, 3, 0.01, {None: 0.02, "unknown": 0.02}, {}),
    "card": Column((0.7, 0.25, 0.05), 0.6, 3, 0.0, {None: 0.4, "": 0.02}, {}),
    "phone": Column((0.9, 0.1, 0.0), 0.25, 4, 0.01, {None: 0.1}, {"000-000-0000": 0.02, "": 0.01}),
}


def log_uniform(random, bounds, count):
    low, high = bounds
    return (low * ((high + 1) / low) ** random.random(count)).astype(np.int64)


def draw_groups(random, accounts):
    """Return the size and the kind of each group."""
    rings = log_uniform(random, RING_SIZES, accounts)
    rings = rings[: np.searchsorted(np.cumsum(rings), IN_RINGS * accounts) + 1]
    households = random.choice(list(HOUSEHOLD_SIZES), accounts, p=list(HOUSEHOLD_SIZES.values()))
    households = households[np.cumsum(households) <= IN_HOUSEHOLDS * accounts]
    parts = rings, households, np.ones(accounts - rings.sum() - households.sum(), np.int64)
    return np.concatenate(parts), np.repeat(["ring", "household", "lone"], [len(part) for part in parts])


def draw_values(random, column, sizes, kinds):
    """Return a row of values for each account, as numbers, and how many of them it uses."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    accounts, first = len(group), (np.cumsum(sizes) - sizes)[group]
    values = np.arange(accounts * MOST_HELD).reshape(accounts, MOST_HELD)
    held = 1 + random.choice(MOST_HELD, accounts, p=column.held)
    common = values.size + first  # a group's own values are numbered from here

    shares = ((kinds == "household") & (random.random(len(sizes)) < column.of_households))[group]
    held[shares] = np.minimum(held[shares] + 1, MOST_HELD)
    values[shares, 1] = common[shares]

    pooled = (kinds == "ring")[group] & (random.random(accounts) >= CAREFUL)
    pool = np.maximum(sizes // column.members_of_a_value, 3)[group][pooled, None]
    avoided = (np.arange(accounts) - first)[pooled, None]  # so that no value is shared by all
    values[pooled] = common[pooled, None] + (avoided + random.integers(1, pool, values[pooled].shape)) % pool

    takers = np.flatnonzero(random.random(accounts) < column.second_hand)
    values[takers, held[takers] - 1] = values[random.integers(accounts, size=len(takers)), 0]
    return values, held


def spelled(random, name, numbers):
    """Return values that look like that column's, and tell nothing of their groups."""
    distinct, places = np.unique(numbers, return_inverse=True)
    codes = (2 * 10**9 + random.choice(7 * 10**9, len(distinct), replace=False)).tolist()
    if name == "phone":
        texts = [f"{code // 10**7}-{code // 10**4 % 1000:03}-{code % 10**4:04}" for code in codes]
    else:
        texts = [f"{name[0]}-{code:09x}" for code in codes]
    return np.array(texts, object)[places]


def make_accounts(accounts=20_000, seed=0):
    """Return the logins and the truth, as pandas frames."""
    random = np.random.default_rng(seed)
    sizes, kinds = draw_groups(random, accounts)
    ids = 10**6 + random.choice(10 * accounts, accounts, replace=False)
    at_home = np.repeat(np.arange(accounts), random.geometric(1 / MEAN_LOGINS, accounts))
    users = log_uniform(random, PUBLIC_USERS, max(accounts // ACCOUNTS_OF_A_PUBLIC_DEVICE, 1))
    account = np.append(at_home, random.integers(accounts, size=users.sum()))
    logins = {"account": ids[account]}
    for name, column in COLUMNS.items():
        values, held = draw_values(random, column, sizes, kinds)
        numbers = values[account, random.integers(held[account])]
        if name == "device":
            numbers[len(at_home) :] = -1 - np.repeat(np.arange(len(users)), users)
        logins[name] = texts = spelled(random, name, numbers)
        for text, share in column.placeholders.items():
            texts[(random.random(accounts) < share)[account]] = text
        for text, share in column.blanks.items():
            texts[random.random(len(account)) < share] = text
    group = np.repeat(np.arange(len(sizes)), sizes)
    truth = pd.DataFrame({"id": ids, "kind": kinds[group], "community": group})
    shuffled = pd.DataFrame(logins).take(random.permutation(len(account)))
    return shuffled.reset_index(drop=True), truth.sort_values("id", ignore_index=True)


def write_accounts(folder, accounts=20_000, seed=0):
    logins, truth = make_accounts(accounts, seed)
    folder.mkdir(parents=True, exist_ok=True)
    logins.to_parquet(folder / "logins.parquet")
    truth.to_parquet(folder / "truth.parquet")
    return logins, truth


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--accounts", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.accounts < 100:
        parser.error("--accounts must be at least 100")
    logins, truth = write_accounts(args.folder, args.accounts, args.seed)
    groups = truth.groupby("kind")["community"].nunique()
    print(
        f"{len(logins):,} logins of {len(truth):,} accounts, "
        f"with {groups['ring']:,} rings and {groups['household']:,} households"
    )
