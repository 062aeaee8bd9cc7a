# Malignant or benign, from an ultrasound scan and clinical data (Pawlowska et al., 2024).
# `benchmarks/get_data.py beyond_tables/breast_ultrasound` builds the folder.
#   coopfit run configs/breast_ultrasound.yaml --data FOLDER
# Needs the pretrained encoders:  pip install "coopfit[pretrained]"
name: breast-ultrasound
outcome: {path: outcome.csv, column: y, positive: malignant}
views:
  clinical: clinical.csv
  scan: {path: scan, kind: images, encoder: vision, show_images: true}
model: {learners: ridge, cv: 5}
evaluate: {folds: 5}
