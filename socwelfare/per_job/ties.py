from socwelfare.per_job.tie_rule import break_ties as break_ties  # SHIM
