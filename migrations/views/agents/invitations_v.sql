create or replace view agents.invitations_v as
select id, ai_lenser_id, role, invited_by, accepted_by, created_at, expires_at,
       case when accepted_by is not null then 'accepted'
            when revoked_at is not null then 'revoked'
            when expires_at <= now() then 'expired'
            else 'open'
       end as status
from agents.invitations;
