-- Of Slack's URL, which is a secret, only the host is shown.
create or replace view agents.endpoints_v as
select id, ai_lenser_id, kind,
       case kind when 'webhook' then target when 'slack' then substring(target from '^https?://[^/?#]+') || '/…' end as url,
       case kind when 'email' then target end as address,
       events, confirmed, disabled_reason is null as enabled, disabled_reason, failing_since, created_at
from agents.endpoints
where disabled_reason is distinct from 'deleted';
