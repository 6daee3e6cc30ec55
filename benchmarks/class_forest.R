# A map of classes as it is usually made in R: terra, and ranger's probability forest with x and y.
# Arguments: a folder with samples.csv (x, y, class, fold), then the rasters. A class raster has a
# table *_classes.csv beside it.
suppressMessages({library(terra); library(ranger)})
arguments <- commandArgs(TRUE)
folder <- arguments[1]
files <- arguments[-1]
classed <- file.exists(sub(".tif$", "_classes.csv", files))
layers <- lapply(files, rast)
finest <- layers[[which.min(sapply(layers, function(layer) res(layer)[1]))]]
aligned <- Map(function(layer, codes) {
  if (compareGeom(layer, finest, stopOnError = FALSE)) layer
  else resample(layer, finest, method = if (codes) "near" else "bilinear")
}, layers, classed)
stack <- c(rast(aligned), init(finest, "x"), init(finest, "y"))
names(stack) <- c(paste0("v", seq_along(files)), "x", "y")
codes <- lapply(names(stack)[which(classed)], function(name) unique(values(stack[[name]])[, 1]))
as_table <- function(table) {
  table[which(classed)] <- Map(factor, table[which(classed)], codes)
  table
}

samples <- read.csv(file.path(folder, "samples.csv"))
table <- as_table(extract(stack, as.matrix(samples[c("x", "y")])))
table[c("x", "y")] <- samples[c("x", "y")]
class <- factor(samples$class)
grow <- function(rows) ranger(x = table[rows, ], y = droplevels(class[rows]), probability = TRUE,
                              respect.unordered.factors = "order", num.threads = 1, seed = 1)
own <- numeric(nrow(samples))
for (fold in unique(samples$fold)) {
  test <- samples$fold == fold
  chances <- predict(grow(!test), table[test, ], num.threads = 1)$predictions
  own[test] <- chances[cbind(seq_len(sum(test)), match(class[test], colnames(chances)))]
}
writeLines(format(ifelse(is.na(own), 0, own)), file.path(folder, "own.txt"))

chances <- predict(stack, grow(TRUE), na.rm = TRUE, filename = file.path(folder, "chances.tif"),
                   fun = function(forest, cells)
                     predict(forest, as_table(cells), num.threads = 1)$predictions)
invisible(writeRaster(which.max(chances), file.path(folder, "likeliest.tif")))
