import pickle

import numpy as np
import pytest

import popdyn
from popdyn import InputError, Season, as_quantity
from popdyn.sequences import Stochastic

WEEK = as_quantity("1 week")


def seasons(*chances, weeks=(1, 1, 1)):
    return [
        Season(f"{length} weeks", name=name, probability=chance)
        for name, length, chance in zip("abc", weeks, chances, strict=False)
    ]


INDEPENDENT = Stochastic(seasons(0.2, None, None, weeks=(3, 1, 2)), seed=5)
MARKOV = Stochastic(
    seasons(None, None, None),
    transitions={"a": {"b": 0.1}, "b": {"a": 0.3, "c": 0.5}, "c": {"a": 1}},
)


def test_a_seed_gives_the_draws_of_numpys_reference_stream():
    draws = Stochastic(seasons(0.3, 0.7), seed=7).sequence(WEEK, 200)
    np.testing.assert_array_equal(draws, np.random.default_rng(7).random(200) >= 0.3)


@pytest.mark.parametrize("schedule", [INDEPENDENT, MARKOV])
def test_a_longer_sequence_begins_with_a_shorter_one(schedule):
    longest = schedule.sequence(WEEK, 500)
    for steps in (0, 1, 2, 7, 499):
        np.testing.assert_array_equal(schedule.sequence(WEEK, steps), longest[:steps])


def test_time_in_a_season_is_its_probability_times_its_duration():
    shares = np.bincount(INDEPENDENT.sequence(WEEK, 200_000)) / 200_000
    np.testing.assert_allclose(shares, np.array([0.6, 0.4, 0.8]) / 1.8, atol=0.006)


def test_a_chain_follows_its_transitions_and_stays_with_what_is_left():
    draws, counts = MARKOV.sequence(WEEK, 200_000), np.zeros((3, 3))
    np.add.at(counts, (draws[:-1], draws[1:]), 1)
    expected = [[0.9, 0.1, 0], [0.3, 0.2, 0.5], [1, 0, 0]]
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), expected, atol=0.01)
    np.testing.assert_allclose(MARKOV.frequencies, np.array([16, 2, 1]) / 19)


def test_replicates_differ_repeat_and_start_at_the_long_run_frequencies():
    replicates = [MARKOV.replicate(index) for index in range(400)]
    assert len({each.seed for each in [MARKOV, *replicates]}) == 401
    assert MARKOV.replicate(3) == replicates[3]
    starts = np.array([each.sequence(WEEK, 1)[0] for each in replicates])
    assert np.mean(starts == 0) == pytest.approx(16 / 19, abs=0.06)


def test_a_model_survives_saving_and_pickling(example, tmp_path):
    model = example("dimidiata_good_and_bad_years")
    model = model.replace({"schedule": model.schedule.replicate(1)})
    popdyn.save(model, tmp_path / "model.toml")
    assert popdyn.load(tmp_path / "model.toml") == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    ("chances", "transitions", "message"),
    [
        ((), {}, "seasons is empty"),
        ((0.5, 0.4), {}, "seasons has probabilities that sum to 0.9"),
        ((0.7, 0.6, None), {}, "sum to 1.3"),
        ((0.5, None), {"a": {"b": 1}}, "seasons.a.probability = 0.5 has no effect"),
        ((None, None), {"a": {"bb": 1}}, 'transitions.a.bb is not a season. Did you mean "b"'),
        ((None, None), {"a": {"a": 0.5, "b": 0.4}}, "transitions.a has probabilities that sum"),
        ((None, None), {"a": {"b": 0.5}}, 'never leads from "b" to "a"'),
    ],
)
def test_bad_chances_are_refused_with_their_place(chances, transitions, message):
    with pytest.raises(InputError, match=message):
        Stochastic(seasons(*chances), transitions=transitions)
