"""Each baseline's step against a plain version that moves one member at a time."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.algorithms.stepping import DIM, HIGH, ITERATIONS, LOW, clip, f, steps

N, SPAN = 8, HIGH - LOW


def choose(u, size, *taken):
    options = [k for k in range(size) if k not in taken]
    return options[int(u * len(options))]


def drawn_from(hat, u):
    place = int(u * len(hat))
    hat[place], hat[-1] = hat[-1], hat[place]
    return hat.pop()


def cross(parent, mutant, u, rate, forced):
    return np.array(
        [mutant[j] if u[j] <= rate or j == int(forced * DIM) else parent[j] for j in range(DIM)]
    )


def test_de():
    for step in steps("de", crossover_rate=0.4):
        partners, u, forced = step.draws
        x = step.old.position
        for i in range(N):
            hat = list(range(N))
            _, a, b, c = (drawn_from(hat, u) for u in ((i + 0.5) / N, *partners[:, i]))
            trial = clip(cross(x[i], x[a] + 0.5 * (x[b] - x[c]), u[i], 0.4, forced[i, 0]))
            assert_allclose(step.new.position[i], trial if f(trial) <= f(x[i]) else x[i])


def test_gwo():
    for step in steps("gwo"):
        a = 2 * (1 - (step.t - 1) / ITERATIONS)
        leaders = step.old.leaders.copy()
        scores = step.old.leader_cost.copy()
        for i, x in enumerate(step.old.position):
            pulls = [
                leader
                - a
                * (2 * step.draws[2 * k][i] - 1)
                * abs(2 * step.draws[2 * k + 1][i] * leader - x)
                for k, leader in enumerate(step.old.leaders)
            ]
            wolf = clip(sum(pulls) / 3)
            assert_allclose(step.new.position[i], wolf, atol=1e-12)
            for post in range(3):
                if f(wolf) < scores[post] and all(f(wolf) > scores[:post]):
                    leaders[post], scores[post] = wolf, f(wolf)
        assert_allclose(step.new.leaders, leaders, atol=1e-12)


def test_lca():
    moved = []
    for step in steps("lca", growth=2):
        r, (r1, r2) = step.draws
        x = step.old.position.copy()
        moved.append(r.item() * (step.t - 1) <= 2)
        for i in range(N * moved[-1]):
            x[i] = step.leader.position - x.mean(axis=0) - r1[i] * (LOW + r2[i] * SPAN)
        assert_allclose(step.new.position, clip(x), atol=1e-12)
    assert any(moved) and not all(moved)


def test_ssa():
    for step in steps("ssa", scouts=5):
        alarm, rho, q, signs, hunger, lots, n, k = step.draws
        order = np.argsort(step.old.memory_cost, kind="stable")
        p, x = step.old.memory[order], step.old.position[order]
        worst = x[-1].copy()
        for i in range(2):
            x[i] = clip(
                p[i] * math.exp(-(i + 1) / (rho[i, 0] * ITERATIONS)) if alarm < 0.8 else p[i] + q[i]
            )
        best = min(x, key=f).copy()
        for i in range(2, N):
            if i + 1 > N / 2:
                x[i] = clip(hunger[i - 4] * np.exp((worst - p[i]) / (i + 1) ** 2))
            else:
                x[i] = clip(best + (np.sign(signs[i - 2] - 0.5) * abs(p[i] - best)).sum() / DIM)
        for scout, i in enumerate(np.argsort(lots)[:5]):
            if f(p[i]) > f(p[0]):
                x[i] = clip(p[0] + n[scout] * abs(p[i] - p[0]))
            else:
                x[i] = clip(
                    p[i] + (2 * k[scout] - 1) * abs(p[i] - worst) / (f(p[i]) - f(p[-1]) + 1e-50)
                )
        assert_allclose(step.new.position, x, atol=1e-12)
        assert_allclose(
            step.new.memory, [min(pair, key=f) for pair in zip(p, x, strict=True)], atol=1e-12
        )


def test_ma():
    def pull(offset):
        return np.exp(-2 * offset**2) * offset

    def fly(old, i, impulse):
        velocity = np.clip(0.8 * old.velocity[i] + impulse, -0.1 * SPAN, 0.1 * SPAN)
        x = clip(old.position[i] + velocity)
        return x, velocity, min(old.best[i], x, key=f) if i < 4 else None

    for step in steps("ma", mutant_share=0.25):
        flight, dance, shares, copied, lots, noise = step.draws
        old, x, goal = step.old, step.old.position, step.old.goal[0]
        females = [
            fly(
                old,
                4 + i,
                1.5 * pull(x[i] - x[4 + i])
                if f(x[4 + i]) > f(x[i])
                else 0.99 ** (step.t - 1) * (2 * flight[i] - 1),
            )
            for i in range(4)
        ]
        males = [
            fly(
                old,
                i,
                pull(old.best[i] - x[i]) + 1.5 * pull(goal - x[i])
                if f(x[i]) > f(goal)
                else 5 * 0.8 ** (step.t - 1) * (2 * dance[i] - 1),
            )
            for i in range(4)
        ]
        fathers, mothers = (sorted((one[0] for one in sex), key=f) for sex in (males, females))
        young = [
            shares[k] * a[k] + (1 - shares[k]) * b[k]
            for a, b in ((fathers, mothers), (mothers, fathers))
            for k in range(2)
        ]
        young.append(
            clip(young[copied[0]] + 0.1 * SPAN * noise[0, 0] * np.eye(DIM)[lots[0].argmin()])
        )
        born = [(child, np.zeros(DIM), child) for child in young]
        survivors = [
            one
            for sex in (males + born[:3], females + born[3:])
            for one in sorted(sex, key=lambda one: f(one[0]))[:4]
        ]
        moving = np.stack([step.new.position, step.new.velocity], axis=1)
        assert_allclose(moving, [one[:2] for one in survivors], atol=1e-12)
        assert_allclose(step.new.best, [one[2] for one in survivors[:4]], atol=1e-12)
        assert_allclose(step.new.goal[0], min([goal, *fathers, *young], key=f), atol=1e-12)


def test_ssoa():
    for step in steps("ssoa"):
        peers, *r = step.draws
        x, best = step.old.position, step.old.best
        for i in range(N):
            peer = best[peers[i]]
            velocity = (
                step.old.inertia.item() * step.old.velocity[i]
                + 1.5 * r[0][i] * (best[i] - x[i])
                + 1.5 * r[1][i] * (step.leader.position - x[i])
                + 0.5 * r[2][i] * (peer - x[i]) * (f(peer) < f(best[i]))
                + 0.5 * r[3][i] * ((x[i - 1] + x[(i + 1) % N]) / 2 - x[i])
                + 0.5 * r[4][i] * (1 - step.t / ITERATIONS) * (x[i] - x.mean(axis=0))
            )
            moved = clip(x[i] + velocity.clip(-0.2 * SPAN, 0.2 * SPAN))
            assert_allclose(
                [step.new.position[i], step.new.best[i]],
                [moved, min(best[i], moved, key=f)],
                atol=1e-12,
            )
        assert step.new.inertia == pytest.approx(step.old.inertia * (1 - math.exp(-step.t)))


@pytest.mark.parametrize("memory", [0.5, 0.0])
def test_lshade(memory):
    for step in steps("lshade", population=20, archive_rate=0.9, first_memory=memory):
        cells, u, normal, elite, first, second, mask, forced, slots = step.draws
        old, x, size = step.old, step.old.position, len(step.old.position)
        pool = [*x, *old.archive[: old.archived[0]]]
        archive, members, successes = pool[size:], [], []
        for i in range(size):
            cauchy = stats.cauchy(old.scales[cells[i]], 0.1)
            scale = min(1, cauchy.ppf(cauchy.cdf(0) + u[i] * cauchy.sf(0)))
            rate = (
                0
                if old.rates[cells[i]] < 0
                else np.clip(old.rates[cells[i]] + 0.1 * normal[i], 0, 1)
            )
            a = choose(first[i], size, i)
            v = (
                x[i]
                + scale * (x[elite[i]] - x[i])
                + scale * (x[a] - pool[choose(second[i], len(pool), i, a)])
            )
            v = np.where(v < LOW, (LOW + x[i]) / 2, np.where(v > HIGH, (HIGH + x[i]) / 2, v))
            trial = cross(x[i], v, mask[i], rate, forced[i, 0])
            members.append(min(trial, x[i], key=f))
            if f(trial) < f(x[i]):
                successes.append((f(x[i]) - f(trial), scale, rate))
                if len(archive) < len(old.archive):
                    archive.append(x[i])
                else:
                    archive[slots[i]] = x[i]
        kept = round(20 * (4 / 20) ** (step.t / ITERATIONS))
        assert_allclose(step.new.position, sorted(members, key=f)[:kept], atol=1e-9)
        assert_allclose(step.new.archive[: step.new.archived[0]], archive[: int(0.9 * kept)])
        scales, rates, cell = old.scales.copy(), old.rates.copy(), old.next_cell[0]
        if successes:
            gain, scale, rate = np.transpose(successes)
            scales[cell] = gain @ scale**2 / (gain @ scale)
            rates[cell] = gain @ rate**2 / (gain @ rate) if rate.any() and rates[cell] >= 0 else -1
        assert_allclose([step.new.scales, step.new.rates], [scales, rates], atol=1e-9)
        assert step.new.next_cell[0] == (cell + bool(successes)) % 6
