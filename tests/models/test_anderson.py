import numba
import numpy as np
import pytest

from sweep_models.anderson import mix, new_mixer, restart


def iterate(residual_of, start, memory, passes, damping=1.0):
    guess = np.array(start, float)
    mixer = new_mixer(guess.size, memory)
    for _ in range(passes):
        mix(mixer, guess, residual_of(guess), damping)
    return guess


@pytest.mark.parametrize("memory", [1, 4, 30])
def test_each_step_is_the_textbook_least_squares_step(memory):
    random = np.random.default_rng(1)
    guesses, residuals = random.normal(size=(2, 40, 800))
    mixer = new_mixer(800, memory)
    for now in range(40):
        past = slice(max(now - memory, 0), now + 1)
        steps, changes = np.diff(guesses[past], axis=0).T, np.diff(residuals[past], axis=0).T
        weights = np.linalg.lstsq(changes, residuals[now])[0]
        expected = guesses[now] + 0.3 * residuals[now] - (steps + 0.3 * changes) @ weights
        guess = guesses[now].copy()
        mix(mixer, guess, residuals[now], 0.3)
        np.testing.assert_allclose(guess, expected, atol=1e-12)


def test_a_divergent_linear_map_is_solved_in_one_pass_more_than_its_size():
    random = np.random.default_rng(2)
    matrix, target = random.normal(size=(8, 8)), random.normal(size=8)
    solution = iterate(lambda x: target - matrix @ x, np.zeros(8), memory=8, passes=9)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, target), atol=1e-8)


def test_a_long_memory_solves_a_slow_nonlinear_problem_and_stays_at_the_solution():
    nodes = (np.arange(800) + 0.5) / 800
    weights = 0.9999 / 1600 * nodes[:, None] / (nodes[:, None] + nodes)

    def chandrasekhar(h):
        return 1 / (1 - weights @ h) - h

    for passes in (16, 90):
        solution = iterate(chandrasekhar, np.ones(800), memory=30, passes=passes)
        assert np.abs(chandrasekhar(solution)).max() < 1e-11


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_more_memory_than_unknowns_is_harmless_at_any_scale(scale):
    solution = iterate(lambda x: scale * np.cos(x / scale) - x, [0.0], memory=30, passes=50)
    assert solution[0] / scale == pytest.approx(0.7390851332151607, abs=1e-14)


def test_an_unchanging_residual_gives_plain_steps():
    assert iterate(np.ones_like, [0, 0], memory=3, passes=6, damping=0.5).tolist() == [3, 3]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_residual_that_is_not_finite_halves_the_step_and_is_forgotten(bad):
    mixer, guess = new_mixer(1, 3), np.array([0.0])
    mix(mixer, guess, np.array([bad]), 1.0)
    assert guess[0] == 0
    mix(mixer, guess, np.array([8.0]), 1.0)
    mix(mixer, guess, np.array([bad]), 1.0)
    assert guess[0] == 4
    mix(mixer, guess, np.array([-8.0]), 1.0)
    assert guess[0] == 2


def test_a_kernel_can_mix_and_restart():
    @numba.njit
    def steps():
        mixer, guess = new_mixer(1, 2), np.zeros(1)
        mix(mixer, guess, 1 - guess, 0.5)
        restart(mixer)
        mix(mixer, guess, 1 - guess, 0.5)
        plain = guess[0]
        mix(mixer, guess, 1 - guess, 0.5)
        return plain, guess[0]

    assert steps() == (0.75, 1.0)


def test_wrong_sizes_are_refused():
    with pytest.raises(ValueError, match="1 or more"):
        new_mixer(3, 0)
    with pytest.raises(ValueError, match="size that the mixer has"):
        mix(new_mixer(3, 2), np.zeros(3), np.zeros(4), 1.0)
