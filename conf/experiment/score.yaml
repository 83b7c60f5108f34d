# @package _global_
title: Score of a given layout
study: score
