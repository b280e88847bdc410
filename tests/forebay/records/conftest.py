import pytest

from forebay.records import ReadOptions, read_series


@pytest.fixture
def saved(tmp_path):
    def save(content, name="records.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """Reads text as a file. Keywords that `read_series` does not take are settings."""

    def run(content, columns=None, *, step=None, until=None, **settings):
        return read_series([saved(content)], columns, step=step, until=until, options=ReadOptions(**settings))

    return run


@pytest.fixture
def values(read):
    """The same, as {series: {time: value}} without the missing values; times are cut to the minute or the day."""

    def run(*arguments, **settings):
        frame = read(*arguments, **settings).frame
        frame.index = [text.removesuffix(" 00:00") for text in frame.index.strftime("%Y-%m-%d %H:%M")]
        return {name: frame[name].dropna().to_dict() for name in frame}

    return run
