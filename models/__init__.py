"""Published epidemic-economy models, one package per paper."""
