from kalman_ros.config.reference import reference_page
from support import ROOT


def test_the_parameter_reference_is_current():
    assert (ROOT / "docs/parameters.md").read_text(encoding="utf-8") == reference_page(), (
        "run: python -m kalman_ros.config.reference > docs/parameters.md"
    )
