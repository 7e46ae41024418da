"""The documents that were read, and the studies that they cite for their values."""

from popdyn_species.citation import Publication

MESK = Publication(
    "Mesk, M.",
    2016,
    "Vitesse d'invasion de Triatoma dimidiata, vecteur de la maladie de Chagas : application des "
    "équations intégro-différences et des polynômes orthogonaux",
    "Doctoral thesis, Université de Tlemcen",
)
MEHIAOUI = Publication(
    "Mehiaoui, F.",
    2016,
    "Impact de la nature du noyau de dispersion d'une équation intégro-différence sur la vitesse "
    "de déplacement des ondes progressives",
    "Master's dissertation, Université de Tlemcen",
)
HANCE = Publication(
    "Hance, T.",
    None,
    "Modélisation de la croissance d'une population en phase colonisatrice : le cas de Aphis "
    "fabae Scopoli (Homoptera : Aphididae)",
)
DISSERTATION = Publication(
    None,
    None,
    "[A dissertation on density-dependent fecundity and diapause in Triatoma dimidiata]",
    "In French; the copy read has no title page",
)
LECTURE_NOTES = Publication(
    None, None, "Modélisation mathématique pour les populations dynamiques", "Lecture notes"
)

ZELEDON_1970 = Publication(
    "Zeledón, R., Guardia, V. M., Zuñiga, A. and Swartzwelder, J. C.",
    1970,
    "Biology and ethology of Triatoma dimidiata (Latreille, 1811) II. Life span of adults and "
    "fecundity and fertility of females",
    "Journal of Medical Entomology 7, 462-469",
)
ZELEDON_1981 = Publication(
    "Zeledón, R.",
    1981,
    "El Triatoma dimidiata (Latreille, 1811) y su relación con la enfermedad de Chagas",
    "Editorial Universidad Estatal a Distancia, San José",
)
BARBU = Publication(
    "Barbu, C., Dumonteil, E. and Gourbière, S.",
    2011,
    "Evaluation of spatially targeted strategies to control non-domiciliated Triatoma dimidiata "
    "vector of Chagas disease",
    "PLoS Neglected Tropical Diseases 5, e1045",
)
RABINOVICH = Publication(
    "Rabinovich, J. E.",
    1972,
    "Vital statistics of Triatoma (Hemiptera: Reduviidae) under laboratory conditions. I. "
    "Triatoma infestans",
    "Journal of Medical Entomology 9, 351-370",
)
