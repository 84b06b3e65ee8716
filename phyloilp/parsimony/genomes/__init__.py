"""Parts and regrafting, for trees of very many, nearly equal genomes."""
