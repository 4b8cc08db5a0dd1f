import pytest

from benchmarks.__main__ import launch, summaries
from benchmarks.publish import publish, table


def test_only_modules_with_a_main_are_benchmarks(capsys):
    assert {"quality", "speed"} <= summaries().keys()
    assert launch("publish") == 2
    assert "quality" in capsys.readouterr().err


def test_publishing_replaces_its_own_block_and_only_when_asked(tmp_path, capsys):
    page, before = (
        tmp_path / "page.md",
        "a\n<!-- x -->\nold\n<!-- /x -->\n<!-- y -->\n<!-- /y -->\n",
    )
    page.write_text(before)
    publish("x", "shown", write=False, manual=tmp_path)
    assert (page.read_text(), capsys.readouterr().out.strip()) == (before, "shown")
    publish("x", table(["h"], [["a|b"]]), write=True, manual=tmp_path)
    assert page.read_text() == before.replace("old", "| h |\n|---|\n| a\\|b |")


def test_a_page_without_the_block_is_left_alone(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- x -->\ntext")
    with pytest.raises(SystemExit, match="no block"):
        publish("x", "new", write=True, manual=tmp_path)
    assert page.read_text() == "<!-- x -->\ntext"
