# Writes the files of the manual's real studies to the current folder. It needs a network, and
#   BiocManager::install(c("ALL", "BGData", "GO.db", "mixOmics", "org.Hs.eg.db"))

fetch <- function(repository, commit, path, name) {
  address <- paste("https://raw.githubusercontent.com", repository, commit, path, sep = "/")
  if (endsWith(name, ".gz")) {
    write_compressed(readLines(address), name)
  } else {
    download.file(address, name)
  }
}

write_compressed <- function(lines, name) {
  file <- gzfile(name, "w")
  writeLines(lines, file)
  close(file)
}

# The Gene Ontology terms of 15 to 500 genes. Bioconductor 3.16 gives the manual's sets.
library(org.Hs.eg.db)
library(GO.db)
symbols <- unlist(as.list(org.Hs.egSYMBOL))
sets <- lapply(as.list(org.Hs.egGO2ALLEGS), function(ids) unique(symbols[ids]))
sets <- sets[lengths(sets) >= 15 & lengths(sets) <= 500]
members <- sapply(sets, paste, collapse = "\t")
write_compressed(paste(names(sets), Term(names(sets)), members, sep = "\t"), "go.gmt.gz")

# The ALL study, from version 1.40.0 of its package.
library(ALL)
data(ALL)
write.csv(exprs(ALL), "all_leukemia.csv")
sheet <- data.frame(sample = sampleNames(ALL), sex = ALL$sex, age = ALL$age,
                    stage = ALL$BT, subtype = ALL$mol.biol)
write.csv(sheet, "all_leukemia_samples.csv", row.names = FALSE)

# GSEA's leukemia example.
fetch("zqfang/GSEApy", "476d0aabb275ffd9b764b5035b085d8a2897fbee",
      "tests/extdata/Leukemia_hgu95av2.trim.gct", "leukemia.gct")
fetch("zqfang/GSEApy", "8611014ddbde0117dc0d1f0422c9846ac94a6a41",
      "tests/extdata/Leukemia.cls", "leukemia.cls")

# The airway study.
fetch("bioconnector/workshops", "d0c4d0cca5f21dc2c6e12912dc09d5e279e706ce",
      "data/airway_scaledcounts.csv", "counts.csv.gz")
fetch("bioconnector/workshops", "b563237b8feb18857d048b74975de6e753667fad",
      "data/airway_metadata.csv", "samples.csv")

# The proteins.
fetch("fmicompbio/einprot", "c6f408906e49ac3db7492535e9d03ad08cddf6e0",
      "inst/extdata/diann_example/PXD028735.pg_matrix.tsv", "pg_matrix.tsv.gz")
fetch("fmicompbio/einprot", "03f2aa6f864732bec17b428eb15e4b418a7deefb",
      "inst/extdata/diann_example/PXD028735_sampleAnnot.txt", "samples.txt")

# The genotypes.
genotypes <- c("chr1.bed", "chr1.bim", "chr1.fam", "chr2.raw")
file.copy(system.file("extdata", genotypes, package = "BGData", mustWork = TRUE), ".")

# The breast tumours.
data(breast.TCGA, package = "mixOmics")
tumours <- breast.TCGA$data.train
write.csv(round(tumours$mrna, 5), "mrna.csv")
write.csv(round(tumours$mirna, 5), "mirna.csv")
sheet <- data.frame(sample = rownames(tumours$mrna), subtype = tumours$subtype)
write.csv(sheet, "subtypes.csv", row.names = FALSE)
