from opilio.stages.biomass.settings import Filling, ReadingYearlyTables

FILLED_YEARS = CONFIG.missing_years if CONFIG.biomass and CONFIG.biomass.fill_missing_years else []
PUBLISHED_TOTALS = WORK / "published_totals.csv" if FILLED_YEARS else []
FILLING = None
if FILLED_YEARS:
    FILLING = Filling(
        years=FILLED_YEARS,
        categories=list(CONFIG.survey.categories),
        polygons=CONFIG.region.polygon_names,
        category=CONFIG.biomass.category,
        polygon=CONFIG.biomass.polygon,
    )


if ASSESSMENT.downloads:

    rule download:
        """Fetch the public data by commit, and check its SHA-256. A cluster's nodes may have no network."""
        input:
            sources=ASSESSMENT.setting_file(CONFIG.download.sources),
        output:
            files=ASSESSMENT.supplied_files(),
        log:
            LOGS / "download.log",
        localrule: True
        conda:
            ENVS / "core.yaml"
        params:
            uncached_step(
                "engine.download.run", Downloading(url=CONFIG.download.url, folder=str(WIRING.given.data_dir))
            ),
        shell:
            RUN_STEP


rule yearly_tables:
    """Read the landings, the user's own series and the estimates to compare with."""
    input:
        landings=data(CONFIG.advice and CONFIG.advice.landings),
        series=data(CONFIG.advice and CONFIG.advice.series),
        published=data(CONFIG.biomass and CONFIG.biomass.published),
    output:
        landings=WORK / "landings.csv",
        series=WORK / "series.csv",
        comparison=COMPARISON,
        published_totals=PUBLISHED_TOTALS,
    log:
        LOGS / "yearly_tables.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.biomass.read.yearly.run",
            ReadingYearlyTables(
                **READING_YEARS,
                source="truth" if SIMULATED else "published",
                assumed_landings_t=CONFIG.advice.assumed_landings_t if CONFIG.advice else {},
                fill=FILLING,
            ),
        ),
    shell:
        RUN_STEP


READ_FIRST.append(rules.yearly_tables.output)


# `opilio check` keeps going, but a failed job still holds back those that need its output.
onerror:
    if workflow.execution_settings.keep_going:
        from opilio.engine.jobs.hidden_faults import print_hidden_faults

        print_hidden_faults(workflow.dag)
