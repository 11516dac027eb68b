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
            step(
                "simulate.steps.run",
                seed=CONFIG.seed,
                first_year=CONFIG.first_year,
                last_year=CONFIG.last_year,
                tows_per_year=CONFIG.simulation.tows_per_year,
                scenario=CONFIG.simulation.scenario,
                cpue_exponent=CONFIG.simulation.cpue_exponent,
            ),
        shell:
            RUN_STEP
