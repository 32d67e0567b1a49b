"""The replication record is complete, current, and what the command line gives."""

import re

import pandas as pd
import pytest

from stepstress import replication
from stepstress.replication import __main__ as command
from stepstress.replication import judgements, tables, verdicts
from tools import notebooks

KEY = ["study", "item", "row", "column"]
# Counted in the sources themselves. Our copy of the thesis lacks Tables 3.1, 3.2 and 4.1 to 4.6.
PRINTED_TABLES = {
    "lagged": [f"1.{number}" for number in range(1, 11)],
    "competing": [f"4.{number}" for number in range(7, 13)] + [f"5.{n}" for n in range(1, 13)],
    "planning": [f"3.{number}" for number in range(3, 10)],
    "nonparametric": ["1", "2", "3", "4"],
}


@pytest.fixture(scope="module")
def record():
    return replication.record()


def test_the_record_is_what_the_pages_computed():
    stored = notebooks.RECORD_FILE.read_text(encoding="utf-8")
    is_current = stored == notebooks.gathered_record()
    assert is_current, "The record is stale: run `python -m tools.execute --record`."


@pytest.mark.parametrize("study", PRINTED_TABLES)
def test_every_printed_table_has_an_entry(record, study):
    entries = set(record.loc[record["study"] == study, "item"])
    assert {f"Table {number}" for number in PRINTED_TABLES[study]} <= entries


@pytest.mark.parametrize("study", replication.STUDIES)
def test_every_printed_number_is_judged_once(record, study):
    judged = record[record["study"] == study].set_index(KEY[1:])["printed"]
    assert judged.size > 0
    assert judged.index.is_unique
    assert verdicts.printed(study).to_dict().items() <= judged.to_dict().items()


def test_every_verdict_has_its_grounds(record):
    assert record["verdict"].isin(verdicts.VERDICTS).all()
    assert (record.query("verdict == 'explained'")["explanation"] != "").all()
    assert (record.query("verdict in ['inconclusive', 'not checkable']")["note"] != "").all()


def test_the_columns_are_the_released_ones(record):
    released = (
        "study item row column printed ours standard_error verdict alternative explanation "
        "confirmed second_route note page"
    )
    assert list(record) == released.split()


def test_the_tally_has_the_four_columns_that_downloaded_notebooks_draw(record):
    counts = tables.tally(record, "study").sum()
    assert list(counts.index) == ["matches", "explained", "differs", "not checkable"]
    assert (
        counts["not checkable"] == record["verdict"].isin(["inconclusive", "not checkable"]).sum()
    )
    assert counts.sum() == len(record)


def test_a_difference_is_confirmed_or_names_tests_that_exist(record):
    differing = record.query("verdict == 'differs'")
    assert not differing["second_route"].str.contains(verdicts.DISAGREEMENT).any()
    named = differing.query("confirmed == ''")["second_route"].str.findall(r"`(test_\w+)`")
    assert named.map(len).min() > 0
    sources = "".join(p.read_text("utf-8") for p in (notebooks.ROOT / "tests").rglob("test_*.py"))
    assert set(named.explode()) <= set(re.findall(r"def (test_\w+)", sources))


def test_every_pass_is_near_its_printed_number(record):
    passes = record[record["verdict"].isin(verdicts.PASSES)]
    theirs = passes["printed"].map(verdicts.as_number)
    ours = passes["alternative"].where(passes["alternative"] != "", passes["ours"])
    assert (ours.map(verdicts.as_number) / theirs - 1)[theirs != 0].abs().max() < 0.25


def test_each_block_has_one_setting_that_passes_nine_in_ten():
    record = replication.record(details=True)
    explained = record.query("verdict == 'explained'")
    assert (explained.groupby("block")["explanation"].nunique() == 1).all()
    assert explained.query("block == ''")["printed"].tolist() == ["0.001102"]
    accepted = judgements.blocks(record).query("accepted == 'yes'")
    assert (accepted["agree if changed"] >= 0.85 * accepted["informative"]).all()


def test_nothing_matches_under_a_setting_that_was_not_used(record):
    refuted = ["Table 1.1", "Table 1.2", "Table 4.7", "Table 4.8", "Table 4.9", "Table 4.10"]
    assert (record.loc[record["item"].isin(refuted), "alternative"] != "").all()


def test_no_average_of_an_estimate_with_an_infinite_mean_passes(record):
    unknown_ratio = record[record["item"].isin([f"Table 1.{n}" for n in (3, 5, 7, 9)])]
    heavy = unknown_ratio[unknown_ratio["column"].str.endswith("θ2")]
    assert set(heavy["verdict"]) == {"inconclusive", "differs"}


def test_only_numbers_in_the_sources_count_as_printed():
    printed = replication.record(details=True).query("kind == 'printed number'")
    assert len(printed) == sum(verdicts.printed(study).size for study in replication.STUDIES)


def test_every_table_has_a_reason_written_for_the_judgement_that_it_gets():
    items = replication.record(details=True).groupby(["study", "item"])
    assert [key for key, rows in items if not judgements.in_words(rows)[1]] == []


def test_the_command_gives_the_books_rows(record, tmp_path, capsys):
    command.main(["kannan", "--workers", "1", "--output", str(tmp_path / "rows.csv"), "--check"])
    written = pd.read_csv(tmp_path / "rows.csv", dtype=str, keep_default_na=False)
    expected = record[record["study"] == "lagged"].drop(columns="page")
    assert written.set_index(KEY).sort_index().equals(expected.set_index(KEY).sort_index())
    said = capsys.readouterr().out
    assert f"{len(expected)} have the same verdict as in the book" in said
    assert f"All {len(expected)} rows have the values in the stored record" in said
    assert "passing is easier" not in said


def test_the_check_lists_values_that_moved_though_no_verdict_did(record, monkeypatch, capsys):
    stored = record[record["study"] == "sequential"].reset_index(drop=True)
    stored.loc[0, "ours"] = "0.0001"
    stored.loc[1, "row"] = "Renamed"
    monkeypatch.setattr(replication, "record", lambda: stored)
    with pytest.raises(SystemExit, match="1"):
        command.main(["balakrishnan", "--workers", "1", "--check"])
    said = capsys.readouterr().out
    assert f"{' | '.join(stored.loc[0, KEY])}: ours 0.0001 -> 0.0000\n" in said
    assert re.search(r"Renamed.*: not recomputed", said)
    assert "not in the record" in said
    assert "Rows that differ from the stored record: 3." in said


def test_a_small_run_says_that_passing_is_easier(capsys):
    command.main(["kannan", "--workers", "1", "--replications", "50"])
    assert "passing is easier" in capsys.readouterr().out


def test_studies_run_side_by_side_give_the_same_rows_in_the_same_order():
    alone = [replication.run(name, replications=50) for name in ("lagged", "nonparametric")]
    together = replication.run("lagged", "nonparametric", replications=50, workers=2)
    assert together.equals(pd.concat(alone, ignore_index=True))


def test_another_seed_changes_only_simulated_numbers(record):
    other = replication.run("lagged", seed=1, replications=200).merge(record, on=KEY)
    changed = other[other["ours_x"] != other["ours_y"]]
    assert len(changed) > 200
    assert not changed["item"].isin(["Section 1.5"]).any()


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["smith"], "expected one of 'kannan'"),
        (["--replications", "3"], "50 or more"),
        (["--seed", "-1"], "0 or more"),
        (["--workers", "0"], "workers is 0"),
        (["--output", "no/such/folder.csv"], "a folder that exists"),
    ],
)
def test_bad_options_are_refused_before_any_work(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(arguments)
    assert message in capsys.readouterr().err
