#!lua flags=allow-oom
-- Marks answers as just used, and returns the least recently used ones beyond the limit, to be deleted.
-- ARGV: most entries, then the answers' keys, oldest use first.
local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]
local uses = {}
for i = 2, #ARGV do
  uses[#uses + 1] = string.format('%.0f', now + i)
  uses[#uses + 1] = ARGV[i]
  if #uses == 1000 or i == #ARGV then
    redis.call('ZADD', KEYS[1], unpack(uses))
    uses = {}
  end
end

local excess = math.min(redis.call('ZCARD', KEYS[1]) - ARGV[1], #ARGV + 500)
if excess <= 0 then return {} end
local evicted = redis.call('ZRANGE', KEYS[1], 0, excess - 1)
redis.call('ZREMRANGEBYRANK', KEYS[1], 0, excess - 1)
return evicted
