from support import public_names, reference


def test_no_public_name_is_gone_and_no_option_has_moved():
    assert len(public_names.pinned()) > 500
    gone = sorted(public_names.pinned() - public_names.current())
    assert gone == [], f"restore them or, if never released, take them out of {public_names.PIN}"


def test_new_public_names_are_pinned():
    new = sorted(public_names.current() - public_names.pinned())
    assert new == [], "run scripts/update-reference"


def test_the_algorithm_reference_is_current():
    written = reference.PAGE.read_text(encoding="utf-8")
    assert written == reference.page(), "run scripts/update-reference"
