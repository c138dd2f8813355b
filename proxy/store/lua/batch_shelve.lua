#!lua flags=allow-oom
-- ARGV: JSON of shelf entries to add.
--include _ledger.lua
--include _batch_shelves.lua
shelve(ARGV[1])
return 1
