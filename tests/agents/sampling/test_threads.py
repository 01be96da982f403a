import pytest

from cachebid.agents.sampling import threads


@pytest.fixture
def with_cores(monkeypatch):
    """loky counts the cores that affinity and a container's quota leave."""

    def count(cores):
        threads._cores.cache_clear()
        monkeypatch.setattr("loky.cpu_count", lambda: cores)
        return threads.thread_count()

    monkeypatch.delenv(threads.THREADS_VARIABLE, raising=False)
    yield count
    threads._cores.cache_clear()


def test_threads_keep_to_a_containers_quota_unless_they_are_set(with_cores, monkeypatch):
    assert [with_cores(cores) for cores in (1, 3, 64)] == [1, 3, 8]
    monkeypatch.setenv(threads.THREADS_VARIABLE, "5")
    assert with_cores(1) == 5
