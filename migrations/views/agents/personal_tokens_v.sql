create or replace view agents.personal_tokens_v as
select id, lenser_id, kind, name, created_at, expires_at, revoked_at
from agents.tokens
where kind in ('human', 'session');
