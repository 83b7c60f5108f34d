# @package _global_
title: Coverage against movement
study: pareto
algorithm: area_ascent
iterations: 400
