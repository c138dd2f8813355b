#!lua flags=allow-oom
-- Drops the samples from before the time ARGV[1], and the sums of each hour that has no later draw.
-- The keys are those of sample_add.lua.
local list = KEYS[1]
local root = string.sub(list, 1, -#'list' - 1)
redis.call('ZREMRANGEBYSCORE', list, '-inf', ARGV[1])
for _, hour in ipairs(redis.call('ZRANGEBYSCORE', root .. 'hours', '-inf', ARGV[1])) do
  redis.call('DEL', root .. 'hour:' .. hour)
  redis.call('ZREM', root .. 'hours', hour)
end
