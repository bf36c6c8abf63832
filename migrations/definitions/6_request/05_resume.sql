-- Resuming: for an agent that cannot remember its requests, and can only make the same call again.
--
-- An ask with `resume` finds the request that the same ask made before, until that is claimed or the agent has heard
-- its no. Such an agent may never come back, so a yes lapses after an hour, and a no is kept for it for a day.


-- The api role may call ---------------------------------------------------------------------------------------

-- The agent has heard how a request ended, so the same ask makes a new one. Saying so again changes nothing.
create or replace function agents_api.acknowledge_approval(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_run agents.team_runs := agents.lock_request(agents.visible_request(v_agent, p_id));
begin
    if v_run.status in ('blocked', 'queued') then
        perform agents.refuse_state(v_run);
    end if;
    update agents.team_runs set resume_digest = null
    where id = p_id and agent_token_id = v_agent.id and resume_digest is not null;
    return agents.approval(p_id);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- What makes two asks the same. The tool's description does not, since it is not always known.
create or replace function agents.resume_digest(p_agent agents.tokens, p_body jsonb)
returns bytea language plpgsql as $$
begin
    perform agents.check_text('resume.key', p_body #>> '{resume,key}', 255, p_required => true);
    if jsonb_array_length(p_body #> '{resume,except}') > 1000 then
        perform agents.refuse_value('resume.except is over the limit of 1000 ids');
    end if;
    return sha256(convert_to(
        concat(p_agent.id, (p_body - '{tool_description,may_wait}'::text[]) #- '{resume,except}'), 'UTF8'));
end
$$;

-- Of several, a yes comes first, then a no, then the one that has waited longest. A lapse is not worth hearing, nor is
-- the agent's own withdrawal. Only a plain index scan marks the entries of claimed runs as dead, and a call that is
-- made all day leaves many.
create or replace function agents.request_to_resume(p_digest bytea, p_except jsonb)
returns agents.team_runs language plpgsql set enable_seqscan = off set enable_bitmapscan = off as $$
begin
    return (
        select r from agents.team_runs r
        where resume_digest = p_digest and started_at is null and (p_except ? id::text) is not true
          and case status
              when 'blocked' then true
              when 'queued' then coalesce(agents.claim_by(r), created_at + interval '1 hour') > statement_timestamp()
              else completed_at > statement_timestamp() - interval '1 day'
                   and metadata ->> 'withdrawal_cause' is distinct from 'lapsed'
                   and metadata ->> 'withdrawn_by_agent_token_id' is distinct from agent_token_id::text end
        order by status <> 'queued', status = 'blocked', created_at
        limit 1);
end
$$;

-- A denial is heard in the ask's own answer, so there is nothing to resume.
create or replace function agents.make_resumable(p_run agents.team_runs, p_digest bytea)
returns agents.team_runs language plpgsql immutable as $$
begin
    if p_run.approval_status <> 'rejected' then
        p_run.resume_digest := p_digest;
        p_run.valid_minutes := least(p_run.valid_minutes, 60);
    end if;
    return p_run;
end
$$;
