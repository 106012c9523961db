"""Fields on a latitude-longitude grid."""
