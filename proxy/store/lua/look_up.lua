#!lua flags=allow-oom
-- Returns a stored answer that suits the output limit; or else the claim of whoever is already asking the
-- provider; or else makes that claim for this request and returns nothing.
-- KEYS[1] holds an answer that ended by itself, and KEYS[1]:<limit> one that the limit cut short.
-- ARGV: output limit (0 for none), "s" for a stream or "w", this request's claim (empty for none).
local key, limit, kind, claim = KEYS[1], tonumber(ARGV[1]), ARGV[2], ARGV[3]
local CLAIM_LIFETIME = 900

local entry = redis.call('GET', key)
if entry then
  local needs, made_under = string.match(entry, '^%[1,(%d+),(%d+),')
  if needs and (limit == 0 or tonumber(needs) <= limit or tonumber(made_under) == limit) then return entry end
end
entry = redis.call('GET', key .. ':' .. ARGV[1])
if entry then return entry end
if claim == '' then return false end

redis.set_repl(redis.REPL_NONE) -- A claim is not worth writing to disk or to a replica.
-- A whole reply can be made from a stream. A stream that waited for a whole reply would start late.
local leader = kind == 'w' and redis.call('GET', key .. ':s' .. ARGV[1])
  or redis.call('SET', key .. ':' .. kind .. ARGV[1], claim, 'NX', 'GET', 'EX', CLAIM_LIFETIME)
return leader and {leader} or false
