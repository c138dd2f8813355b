#!lua
-- Says which prompt prefixes were seen lately, and notes them all as seen. The last is a whole prompt.
-- ARGV: lifetime in seconds, then the prefixes' digests, shortest first.
-- Returns for each: 0 unseen, 1 seen as part of a prompt, 2 seen as a whole prompt.
local seen = {}
for i = 2, #ARGV do
  local key = KEYS[1] .. ARGV[i]
  seen[i - 1] = tonumber(redis.call('GET', key)) or 0
  redis.call('SET', key, i == #ARGV and 2 or 1, 'EX', ARGV[1])
end
return seen
