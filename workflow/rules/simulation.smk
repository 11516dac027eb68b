from opilio.simulate.settings import Simulating

if ASSESSMENT.simulates:

    rule simulate:
        """Write a simulated stock in the formats that users bring."""
        output:
            files=ASSESSMENT.supplied_files(),
            known_values=ASSESSMENT.data_dir / "known_values.csv",
        log:
            LOGS / "simulate.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("simulate.steps.run", Simulating(simulation=CONFIG.simulation, seed=CONFIG.seed, **READING_YEARS)),
        shell:
            RUN_STEP
