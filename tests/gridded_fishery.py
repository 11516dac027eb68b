"""A small simulated fishery on a grid, and its model written out densely from the paper, to test the engine against."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import gammaln, logsumexp
from jax.scipy.stats import gamma, multivariate_normal, norm

from opilio.stages.depletion.records import GriddedData

jax.config.update("jax_enable_x64", True)


def gridded_fishery(columns, rows, years, seed=1, log_f_shifts=None):
    """The data and the true biomass (t), with M 0.4 and beta 0.6. Cells are not all fished, and tows may be empty.

    Log F has one mean, but for the shifts, which are by year.
    """
    random = np.random.default_rng(seed)
    column, row = np.divmod(np.arange(columns * rows), rows)
    a, b = np.nonzero(np.triu(abs(column - column[:, None]) + abs(row - row[:, None]) == 1))
    area = random.uniform(80, 180, len(row))

    def field(sd):
        return sd * (random.normal(size=len(row)) + 2 * np.sin(random.normal(size=2) @ [column, row] + random.normal()))

    log_density, log_q = np.log(1200) + field(0.3), np.log(0.06) + field(0.15)
    logbook, survey, biomass_t = [], [], {}
    for year in years:
        log_density, log_q = log_density + field(0.15), log_q + random.normal(0, 0.15)
        biomass_t[year] = np.exp(log_density) @ area / 1000
        mean_log_F = -2.7 + (log_f_shifts or {}).get(year, 0)
        for cell in range(len(row)):
            fished = random.choice(np.arange(26, 39), random.integers(0, 7), replace=False)
            towed = random.integers(30, 40, random.integers(0, 4))
            density, delta = np.exp(log_density[cell]), 0
            for week in range(1, 53):
                for _ in towed[towed == week]:
                    survey.append((year, week, cell, random.gamma(2 * random.poisson(0.0027 * density / 0.6), 0.3)))
                F, delta = random.lognormal(mean_log_F, 0.8) * (week in fished), 0.3 * delta + random.normal(0, 0.3)
                H = (1 - np.exp(-F - 0.4 / 52)) * F / (F + 0.4 / 52)
                if F:
                    pots = H * area[cell] / np.exp(log_q[cell] - delta) * (density / 867) ** 0.4
                    logbook.append((year, week, cell, H * density * area[cell] * random.lognormal(0, 0.05), pots))
                density *= np.exp(-F - 0.4 / 52)
    data = GriddedData(
        pd.DataFrame({"cell": np.arange(len(row)), "area_km2": area}),
        pd.DataFrame({"a": a, "b": b}),
        pd.DataFrame(logbook, columns=["year", "week", "cell", "catch_kg", "pots"]),
        pd.DataFrame(survey, columns=["year", "week", "cell", "catch_kg"]),
    )
    return data, pd.Series(biomass_t)


class DenseModel:
    """Random effects: log F, log D by cell and year, log q by cell, and log q of each year but the first.

    The extended model has patchy tows, and one more effect for each year, on its log F.
    """

    def __init__(self, data, extended=False):
        self.extended = extended
        self.logs = logs = data.logbook.sort_values(["year", "cell", "week"], ignore_index=True)
        self.tows, self.years, self.area = data.survey, data.years, data.cells.area_km2.to_numpy()
        links = np.zeros((len(self.area),) * 2)
        links[data.neighbours.a, data.neighbours.b] = links[data.neighbours.b, data.neighbours.a] = 1
        self.laplacian = np.diag(links.sum(axis=1)) - links
        self.gap = logs.groupby(["year", "cell"]).week.diff().fillna(0).to_numpy(int)

        def derivatives(u, p, form):
            def slope(u):
                value, gradient = jax.value_and_grad(self.nll)(u, p, form)
                return gradient, (value, gradient)

            return jax.jacfwd(slope, has_aux=True)(u)

        self._derivatives = jax.jit(derivatives)

    def split(self, u, p):
        u = u[: -len(self.years)] if self.extended else u
        log_F, log_D, log_qi, log_qy = jnp.split(
            u, len(self.logs) + len(self.area) * np.array([0, len(self.years), len(self.years) + 1])
        )
        return log_F, log_D.reshape(len(self.area), -1), log_qi, jnp.append(p["log_q1"], log_qy)

    def density(self, log_F, log_D, M, year, cell, week):
        logs = self.logs
        same = (logs.year.to_numpy() == year[:, None]) & (logs.cell.to_numpy() == cell[:, None])
        earlier = same & (logs.week.to_numpy() < week[:, None])
        return jnp.exp(log_D[cell, year - self.years[0]] - M * (week - 1) / 52 - earlier @ jnp.exp(log_F))

    def nll(self, u, p, form):
        log_F, log_D, log_qi, log_qy = self.split(u, p)
        (year, cell, week), M = self.logs[["year", "cell", "week"]].to_numpy().T, form["M"]
        D, F, A = self.density(log_F, log_D, M, year, cell, week), jnp.exp(log_F), self.area[cell]
        H = (1 - jnp.exp(-F - M / 52)) * F / (F + M / 52)
        E_max = A / (jnp.exp(log_qy[year - self.years[0]] + log_qi[cell]) * (D / 867) ** (p["beta"] - 1))
        U = 2 * H - 1 - np.sqrt(1 + 0.3**2 / 4)
        E = E_max * jnp.stack([H, -jnp.log(1 - H), 1 + (U**2 - 0.3**2 / 4) / (2 * U)])[form["saturation"]]
        delta, phi = np.log(self.logs.pots.to_numpy()) - jnp.log(E), jnp.tanh(p["atanh_phi"])
        steps = np.arange(self.gap.max())
        variance = jnp.where(self.gap, ((steps < self.gap[:, None]) * phi ** (2 * steps)).sum(axis=1), 1)
        mean = jnp.where(self.gap, phi**self.gap * jnp.roll(delta, 1), 0)
        total = norm.logpdf(delta, mean, jnp.exp(p["log_sd_delta"]) * jnp.sqrt(variance)).sum()
        total += norm.logpdf(np.log(self.logs.catch_kg.to_numpy()), jnp.log(H * D * A), 0.05).sum()
        mean_log_F = p["log_mu_F"]
        if self.extended:
            of_year = u[-len(self.years) :]
            midseason = self.logs.year.map(self.logs.groupby("year").week.mean()).to_numpy()
            mean_log_F += of_year[year - self.years[0]] + p["density_slope_F"] * jnp.log(D / 867)
            mean_log_F += p["week_slope_F"] * (week - midseason)
            total += norm.logpdf(of_year).sum()
        total += norm.logpdf(log_F, mean_log_F, jnp.exp(p["log_sd_F"])).sum()
        total += norm.logpdf(jnp.diff(log_qy), 0, jnp.exp(p["log_sd_qy"])).sum()
        for name, values in (("D1", log_D[:, 0]), ("D2", jnp.diff(log_D).T), ("q", log_qi)):
            ridge = jnp.exp(p[f"log_theta_{name}"]) * np.eye(len(self.area))
            covariance = jnp.linalg.inv(jnp.exp(p[f"log_tau_{name}"]) * (self.laplacian + ridge))
            total += multivariate_normal.logpdf(values, np.zeros(len(self.area)), covariance).sum()
        year, cell, kg = self.tows.year.to_numpy(), self.tows.cell.to_numpy(), self.tows.catch_kg.to_numpy()
        mu = 0.0027 * self.density(log_F, log_D, M, year, cell, form["tow_week"])
        if self.extended:
            return -total - patchy_compound_poisson(kg, mu, p).sum()
        gaussian = norm.logpdf(kg, mu, jnp.exp(p["log_sd_S"]))
        return -total - jnp.where(form["tweedie"], compound_poisson(kg, mu, p), gaussian).sum()

    def derivatives(self, u, p, formulation):
        form = {
            "M": formulation.natural_mortality,
            "saturation": ["none", "poisson", "hockey_stick"].index(formulation.saturation),
            "tweedie": formulation.survey_error == "tweedie",
            "tow_week": np.where(formulation.own_survey_week, self.tows.week, 34),
        }
        return jax.device_get(self._derivatives(u, p, form))

    def laplace(self, u, p, formulation):
        """The marginal nll, the mode, and the Hessian there, by plain Newton steps."""
        for _ in range(6):
            hessian, (value, gradient) = self.derivatives(u, p, formulation)
            u = u - np.linalg.solve(hessian, gradient)
        assert np.abs(gradient).max() < 1e-8
        return value + np.log(np.linalg.cholesky(hessian / (2 * np.pi)).diagonal()).sum(), u, hessian


def patchy_compound_poisson(kg, mu, p):
    """By a plain sum over a fine, fixed lattice of the log of the gamma factor."""
    shape, log_factor = jnp.exp(-2 * p["log_cv_patch"]), np.arange(-7, 3, 0.125)[:, None]
    log_weights = gamma.logpdf(np.exp(log_factor), shape, scale=1 / shape) + log_factor + np.log(0.125)
    # The mean enters a Tweedie density only through these two terms, so one series serves all factors.
    power, dispersion = 1 + 1 / (1 + jnp.exp(-p["logit_tweedie_power"])), jnp.exp(2 * p["log_sd_S"])

    def tilt(mean):
        return (kg * mean ** (1 - power) / (1 - power) - mean ** (2 - power) / (2 - power)) / dispersion

    at_one = compound_poisson(kg, np.ones(len(kg)), p) - tilt(1.0)
    return at_one + logsumexp(log_weights + tilt(mu * np.exp(log_factor)), axis=0)


def compound_poisson(kg, mu, p):
    power, dispersion = 1 + 1 / (1 + jnp.exp(-p["logit_tweedie_power"])), jnp.exp(2 * p["log_sd_S"])
    rate, scale = mu ** (2 - power) / (dispersion * (2 - power)), dispersion * (power - 1) * mu ** (power - 1)
    n, x = np.arange(1.0, 100)[:, None], np.where(kg > 0, kg, 1)
    shape = n * (2 - power) / (power - 1)
    poisson = n * jnp.log(rate) - rate - gammaln(n + 1)
    lumps = (shape - 1) * np.log(x) - x / scale - shape * jnp.log(scale) - gammaln(shape)
    return jnp.where(kg > 0, logsumexp(poisson + lumps, axis=0), -rate)
