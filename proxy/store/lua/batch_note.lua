#!lua flags=allow-oom
-- Sets fields of a batch's record unless it is settled, and returns the record.
-- ARGV: the batch's id, JSON of shelf entries to add, then fields and values.
--include _ledger.lua
--include _batch_shelves.lua
local record = root .. 'batch:' .. ARGV[1]
if redis.call('ZSCORE', root .. 'batches:due', ARGV[1]) then
  redis.call('HSET', record, unpack(ARGV, 3))
  shelve(ARGV[2])
end
return redis.call('HGETALL', record)
