rule region:
    """Read the polygons, sea floor and coast, and lay the grid."""
    input:
        polygons=data(CONFIG.region.polygons.file),
        bathymetry=data(CONFIG.region.bathymetry.file),
        coastline=data(CONFIG.region.coastline and CONFIG.region.coastline.file),
    output:
        nodes=WORK / "region/nodes.csv",
        members=WORK / "region/members.csv",
        areas=WORK / "region/areas.csv",
        outlines=WORK / "region/outlines.csv",
        shapes=WORK / "region/shapes.csv",
        soundings=WORK / "region/soundings.npy",
    log:
        LOGS / "region.log",
    conda:
        ENVS / "opilio.yaml"
    params:
        step("region", region=CONFIG.region),
    shell:
        RUN_STEP


rule clean:
    """Turn one year's tows and crabs into densities, and account for every row."""
    input:
        tows=lambda wildcards: ASSESSMENT.file(CONFIG.survey.tows, wildcards.year),
        crabs=lambda wildcards: ASSESSMENT.file(CONFIG.survey.crabs, wildcards.year),
        soundings=rules.region.output.soundings,
        shapes=rules.region.output.shapes,
    output:
        densities=WORK / "years/{year}/densities.csv",
        tow_members=WORK / "years/{year}/tow_members.csv",
        quality=WORK / "years/{year}/quality.csv",
    log:
        LOGS / "clean/{year}.log",
    conda:
        ENVS / "opilio.yaml"
    params:
        step("clean", survey=CONFIG.survey, projection=CONFIG.region.projection),
    shell:
        RUN_STEP
