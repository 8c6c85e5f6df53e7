import doctest

from support.shared_files import ROOT


def test_the_examples_print_what_the_page_shows():
    page = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8").replace("```\n", "\n")
    examples = doctest.DocTestParser().get_doctest(page, {}, "methods", None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(examples)
    assert tried > 4 and not failed
