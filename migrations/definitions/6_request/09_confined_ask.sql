-- The ask of a confined token: one that acts for an approver, and so must not touch another token's requests.


-- Internal ----------------------------------------------------------------------------------------------------

-- The tokens of a workspace share their idempotency keys, but a confined token has keys of its own. Otherwise it could
-- read another's request by repeating its ask, or plant a request for another's ask to find. A key that it used before
-- it was confined stays as it was, or a retry would ask a second time. Nothing records which token made a deleted
-- request, so its key is refused to every token, except one that has a request under that key among its own.
create or replace function agents.key_of(p_agent agents.tokens, p_key text)
returns text language plpgsql stable as $$
declare
    v_own text := p_agent.id::text || ' ' || p_key;
begin
    if not p_agent.is_confined then
        return p_key;
    elsif exists (
        select from agents.team_runs
        where idempotency_key in (p_key, agents.spent_key(p_agent.ai_lenser_id, p_key))
          and agent_token_id is not distinct from p_agent.id)
        or (agents.is_spent(p_agent.ai_lenser_id, p_key)
            and not exists (select from agents.team_runs where idempotency_key = v_own))
    then
        return p_key;
    end if;
    return v_own;
end
$$;

-- A confined token cannot pick a workflow's policy or standing approvals, unless an owner has bound it to them. Nor can
-- it join another token's workflow run, which one denied request would end, or one whose requests are all deleted.
create or replace function agents.check_confined_ask(p_agent agents.tokens, p_body jsonb)
returns void language plpgsql as $$
begin
    perform agents.refuse_missing(field)
    from unnest('{schedule_id,workflow_assignment_id,workflow_id}'::text[]) as field
    where p_body ->> field is not null and p_agent.workflow_assignment_id is null;
    if p_body ? 'workflow_run_id' then
        perform agents.refuse_missing('workflow_run_id') from lenses.workflow_runs w
        where id = (p_body ->> 'workflow_run_id')::uuid and ai_lenser_id = p_agent.ai_lenser_id
          and p_agent.id is distinct from (
              select agent_token_id from agents.team_runs
              where workflow_run_id = w.id and ai_lenser_id is not distinct from w.ai_lenser_id limit 1);
    end if;
end
$$;
