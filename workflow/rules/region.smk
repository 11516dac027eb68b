from opilio.stages.survey.settings.region import ReadingGrid, ReadingRegion, named_polygons

if CONFIG.region.grid:
    REGION_STEP = "run_grid", ReadingGrid(region=CONFIG.region, named_polygons=dict(named_polygons(CONFIG)))
else:
    REGION_STEP = "run", ReadingRegion(region=CONFIG.region)


rule region:
    """Read the polygons or the user's grid, the strata, sea floor and coast, and lay the nodes."""
    input:
        polygons=data(CONFIG.region.polygons and CONFIG.region.polygons.file),
        grid=data(CONFIG.region.grid),
        strata=data(CONFIG.region.strata and CONFIG.region.strata.file),
        bathymetry=data(CONFIG.region.bathymetry and CONFIG.region.bathymetry.file),
        coastline=data(CONFIG.region.coastline and CONFIG.region.coastline.file),
    output:
        nodes=WORK / "region/nodes.csv",
        members=WORK / "region/members.csv",
        areas=WORK / "region/areas.csv",
        outlines=WORK / "region/outlines.csv",
        shapes=WORK / "region/shapes.csv",
        strata=WORK / "region/strata.csv",
        soundings=WORK / "region/soundings.npy",
        warnings=WORK / "region/warnings.csv",
    log:
        LOGS / "region.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(f"stages.survey.steps.region.{REGION_STEP[0]}", REGION_STEP[1]),
    shell:
        RUN_STEP


READ_FIRST.append(rules.region.output)
