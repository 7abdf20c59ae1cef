import pytest

from benchmarks import published


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
@pytest.mark.parametrize("source", published.SOURCES, ids=lambda source: source.__name__)
def test_published_figures_are_reproduced(source, data_dir):
    if not (data_dir.parent / "papers").is_dir():
        pytest.skip("the papers are absent: they belong in a folder 'papers' beside MRXR_DATA_DIR")
    frames = {comparison.name: comparison.frame() for comparison in source(data_dir)}
    assert frames
    for name, frame in frames.items():
        assert len(frame) and (frame.used <= 1).all(), f"{name}\n{frame.nlargest(3, 'used')}"
