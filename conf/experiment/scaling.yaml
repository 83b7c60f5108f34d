# @package _global_
title: Scaling
study: scaling
runs: 4
iterations: 300
