#!lua flags=allow-oom
-- A script that may write is refused up front by a node that cannot, so this proves a node writable
-- without adding to its append-only file. ARGV: a key that this user must be allowed to write.
if redis.acl_check_cmd and not redis.acl_check_cmd('ZADD', ARGV[1], '0', 'probe') then
  return redis.error_reply('NOPERM this user may not write')
end
return 1
