#!lua flags=allow-oom
-- Puts off the next look at unsettled batches, and returns their ids: those named, or else some that are due.
-- ARGV: milliseconds, how many to take if none is named, then ids.
--include _ledger.lua
local due, now = root .. 'batches:due', now_ms()
local ids = {unpack(ARGV, 3)}
if #ids == 0 then ids = redis.call('ZRANGEBYSCORE', due, '-inf', whole(now), 'LIMIT', 0, ARGV[2]) end
for _, id in ipairs(ids) do redis.call('ZADD', due, 'XX', whole(now + ARGV[1]), id) end
return ids
