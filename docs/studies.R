# Writes the walk-through's gene sets and ALL study, from Bioconductor.

# The Gene Ontology terms of 15 to 500 genes. Other versions than 3.16 give slightly different sets.
library(org.Hs.eg.db); library(GO.db)
symbols <- unlist(as.list(org.Hs.egSYMBOL))
sets <- lapply(as.list(org.Hs.egGO2ALLEGS), function(ids) unique(symbols[ids]))
sets <- sets[lengths(sets) >= 15 & lengths(sets) <= 500]
lines <- paste(names(sets), Term(names(sets)), sapply(sets, paste, collapse = "\t"), sep = "\t")
file <- gzfile("go.gmt.gz", "w"); writeLines(lines, file); close(file)

# The ALL study, from version 1.40.0 of its package.
library(ALL); data(ALL)
write.csv(exprs(ALL), "all_leukemia.csv")
sheet <- data.frame(sample = sampleNames(ALL), sex = ALL$sex, age = ALL$age,
                    stage = ALL$BT, subtype = ALL$mol.biol)
write.csv(sheet, "all_leukemia_samples.csv", row.names = FALSE)
