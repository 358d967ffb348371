"""Rugged problems on other people's simulators, at 600 runs. See `requirements.txt`."""

import math

import numpy as np

from benchmarks.problems.field import wake_loss
from benchmarks.problems.problem import Problem, real_suite

BUDGET = 600


def linear_policy(task: str, steps: int) -> Problem:
    """Minus the reward of a MuJoCo robot whose actions are a matrix times what it senses."""
    import gymnasium

    env = gymnasium.make(task, max_episode_steps=steps, disable_env_checker=True)
    shape = env.action_space.shape[0], env.observation_space.shape[0]

    def loss(x, rng):
        gains, total, over = np.reshape(x, shape), 0.0, False
        seen, _ = env.reset(seed=int(rng.integers(2**31)))
        while not over:
            seen, reward, fell, timed_out, _ = env.step(np.clip(gains @ seen, -1, 1))
            total, over = total + reward, fell or timed_out
        return -float(total)

    return Problem(loss, [(-1, 1)] * math.prod(shape), BUDGET, noisy=True)


def hopper():
    """Random, with cliffs: 33 gains of a hopping robot, over 200 steps."""
    return linear_policy("Hopper-v5", 200)


def yagi():
    """Resonant: minus the gain (dBi) of a nine-element Yagi antenna, mismatch to 50 ohm included.

    Inputs: nine lengths and eight spacings, in wavelengths.
    """
    import PyNEC

    def loss(x):
        nec = PyNEC.nec_context()
        for tag, (length, place) in enumerate(
            zip(x[:9], np.cumsum([0, *x[9:]]), strict=False), start=1
        ):
            nec.get_geometry().wire(
                tag, 7, place, 0, -length / 2, place, 0, length / 2, 0.003, 1, 1
            )
        nec.geometry_complete(0)
        nec.ex_card(0, 2, 4, 0, 1, 0, 0, 0, 0, 0)
        nec.fr_card(0, 1, 299.8, 0)
        nec.rp_card(0, 1, 1, 0, 0, 0, 0, 90, 0, 0, 0, 0, 0)
        z = nec.get_input_parameters(0).get_impedance()[0]
        accepted = max(1 - abs((z - 50) / (z + 50)) ** 2, 1e-6)
        return -float(
            np.ravel(nec.get_radiation_pattern(0).get_gain())[0] + 10 * np.log10(accepted)
        )

    return Problem(loss, [(0.36, 0.56)] * 9 + [(0.08, 0.45)] * 8, BUDGET)


def trajectory(mission: str) -> Problem:
    """The change of speed (km/s) that one of ESA's GTOP missions needs."""
    from fcmaes import astro

    route = getattr(astro, mission)()
    return Problem(
        lambda x: float(route.fun(x)), np.column_stack([route.bounds.lb, route.bounds.ub]), BUDGET
    )


def cassini():
    """Narrow valleys among many basins: a route to Saturn by four fly-bys, 22 inputs."""
    return trajectory("Cassini2")


def rosetta():
    """The same kind of landscape: a route to the comet 67P by four fly-bys, 22 inputs."""
    return trajectory("Rosetta")


def conformer():
    """Periodic, with clashes: the MMFF94 energy (kcal/mol) of a peptide, over its 20 torsions."""
    from rdkit import Chem
    from rdkit.Chem import AllChem, rdMolTransforms

    molecule = Chem.AddHs(Chem.MolFromSequence("YGGFM"))  # Met-enkephalin
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule, maxIters=5000)
    field = AllChem.MMFFGetMoleculeForceField(molecule, AllChem.MMFFGetMoleculeProperties(molecule))
    shape, relaxed = molecule.GetConformer(), molecule.GetConformer().GetPositions()
    chains = molecule.GetSubstructMatches(Chem.MolFromSmarts("[!#1]~[!#1]-!@[!#1]~[!#1]"))
    torsions = list({frozenset(chain[1:3]): chain for chain in chains}.values())[:20]

    def energy(x):
        shape.SetPositions(relaxed)
        for atoms, angle in zip(torsions, x, strict=True):
            rdMolTransforms.SetDihedralDeg(shape, *atoms, float(angle))
        return field.CalcEnergy(shape.GetPositions().ravel().tolist())

    return Problem(energy, [(-120, 240)] * len(torsions), BUDGET)


def cluster():
    """Walls of repulsion: the Lennard-Jones energy of ten atoms in a box, from ASE. 30 inputs."""
    from ase import Atoms
    from ase.calculators.lj import LennardJones

    atoms = Atoms("Ar10", calculator=LennardJones(rc=100))

    def energy(x):
        atoms.positions = np.reshape(x, (10, 3))
        return float(atoms.get_potential_energy())

    return Problem(energy, [(0, 3.5)] * 30, BUDGET)


def splitter():
    """Interference: the misfit (%) of 40 layers (nm) that should pass two bands of light."""
    import tmm

    indices, waves = [1, *[2.1, 1.45] * 20, 1.52], np.linspace(420, 720, 10)
    wanted = np.array([0, 1, 1, 0, 0, 0, 1, 1, 0, 0])

    def misfit(x):
        passed = [tmm.coh_tmm("s", indices, [np.inf, *x, np.inf], 0, wave)["T"] for wave in waves]
        return float(100 * np.mean(np.abs(passed - wanted)))

    return Problem(misfit, [(10, 250)] * 40, BUDGET)


def large_farm():
    """Symmetric: the loss (%) to wakes of 30 turbines on 1.6 km by 1.6 km, 60 inputs."""
    return Problem(wake_loss(30), [(0, 1600)] * 60, BUDGET)


def stub_filter():
    """Resonant: the misfit (%) of a band-pass filter of six lines and six stubs, from scikit-rf.

    Inputs: twelve lengths in metres, and the logarithms of twelve impedances.
    """
    import skrf

    band = skrf.Frequency(1, 3, 21, "GHz")
    wanted, gamma = np.abs(band.f - 2e9) < 3.5e8, 0.05 + 1j * band.w / skrf.constants.c

    def misfit(x):
        chain = np.eye(2)
        for number, (length, impedance) in enumerate(zip(x[:12], 10 ** x[12:], strict=True)):
            medium = skrf.media.DefinedGammaZ0(band, z0=impedance, gamma=gamma)
            line = medium.line(length, "m").a
            if number % 2:  # the same line as an open stub
                line = np.eye(2) + np.tril(line, -1) / line[:, :1, :1]
            chain = chain @ line
        passed = np.abs(skrf.network.a2s(chain, 50)[:, 1, 0])
        return float(100 * np.sqrt(np.mean((passed - wanted) ** 2)))

    return Problem(misfit, [(0.005, 0.1)] * 12 + [(1.3, 2.1)] * 12, BUDGET)


def cheetah():
    """Chaotic: 96 gains of a running robot, over 100 steps from one fixed start."""
    robot = linear_policy("HalfCheetah-v5", 100)

    def loss(x):  # it does not sense its height
        return robot.f(np.pad(np.reshape(x, (6, 16)), ((0, 0), (1, 0))), np.random.default_rng(0))

    return Problem(loss, [(-0.5, 0.5)] * 96, BUDGET)


_TUNED = (yagi, cassini, conformer, cluster, splitter)
_KEPT_BACK = (hopper, rosetta, large_farm, stub_filter, cheetah)
SUITES = {
    "rugged": real_suite(*_TUNED, *_KEPT_BACK, kept_back=tuple(f.__name__ for f in _KEPT_BACK))
}
