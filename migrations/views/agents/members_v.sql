-- A member is addressed by the person's id.
create or replace view agents.members_v as
select o.lenser_id as id, o.lenser_id, o.ai_lenser_id, l.handle, o.role, o.created_at
from agents.ownerships o join agents.lensers l on l.id = o.lenser_id;
