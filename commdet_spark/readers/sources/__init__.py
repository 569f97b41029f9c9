"""Where rows are: files, folders, lakes, catalogs and frames in memory."""
