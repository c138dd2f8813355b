#!lua
-- Adds a question to the semantic log with its answer beside it, and trims the log's oldest entries.
-- ARGV: answer key prefix, most entries, lifetime in milliseconds, the log's record, the answer.
local log, answers = KEYS[1], ARGV[1]
local id = redis.call('XADD', log, '*', 'add', ARGV[4])
redis.call('SET', answers .. id, ARGV[5], 'PX', ARGV[3])

for _ = 1, 8 do
  local oldest = redis.call('XRANGE', log, '-', '+', 'COUNT', 1)[1][1]
  if redis.call('XLEN', log) <= tonumber(ARGV[2]) and redis.call('EXISTS', answers .. oldest) == 1 then break end
  redis.call('XDEL', log, oldest)
  redis.call('DEL', answers .. oldest)
end
return id
