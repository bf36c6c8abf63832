create or replace view agents.agent_tokens_v as
select id, ai_lenser_id, name, workflow_assignment_id, created_at, revoked_at
from agents.tokens
where kind = 'agent';
