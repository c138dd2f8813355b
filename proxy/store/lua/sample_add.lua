#!lua flags=allow-oom
-- Adds to an hour's sums, and keeps the sample behind them if there is one. Its size is bounded, so it
-- may run when the store is full: a sample has been paid for.
-- KEYS[1] is the list of samples, scored by time; the other keys share its hash tag.
--   hours        hour -> the time of its latest draw
--   hour:<hour>  sums
-- ARGV: time, hour, most samples, the sample or '', then for each sum: command, field, amount.
-- Amounts stay strings, as Lua's numbers would round them.
local list = KEYS[1]
local root = string.sub(list, 1, -#'list' - 1)
local time, hour = ARGV[1], ARGV[2]
redis.call('ZADD', root .. 'hours', 'GT', time, hour)
for i = 5, #ARGV, 3 do redis.call(ARGV[i], root .. 'hour:' .. hour, ARGV[i + 1], ARGV[i + 2]) end
if ARGV[4] ~= '' then
  redis.call('ZADD', list, time, ARGV[4])
  redis.call('ZREMRANGEBYRANK', list, 0, -ARGV[3] - 1)
end
