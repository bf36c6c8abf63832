-- Resuming: for an agent that cannot remember its requests, and can only make the same call again.
--
-- An ask with `resume` finds the request that an identical ask made before. It does so until that request is claimed,
-- or until the agent acknowledges that it was refused.
--
-- Such an agent may never come back, and a much later call that happens to be identical must not get an old answer. So
-- an approval must be claimed within an hour, and a refusal is found for a day. Guarded by
-- `a_yes_lapses_after_an_hour_or_after_fewer_valid_minutes` and `a_no_is_found_until_it_is_acknowledged_or_a_day_old`.


-- The api role may call ---------------------------------------------------------------------------------------

-- Notes that the agent has learnt how a request ended, so that the next identical ask makes a new request. Repeating
-- the call changes nothing.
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

-- The digest by which two asks count as identical: that of the token and the body. The tool's description is left out,
-- because a client does not always know it, and the same call must be found with it or without. So is a model's
-- own description, since a model that repeats a call often words that anew, and the session, which
-- `lf mcp` names anew at each start.
create or replace function agents.resume_digest(p_agent agents.tokens, p_body jsonb)
returns bytea language plpgsql as $$
begin
    perform agents.check_text('resume.key', p_body #>> '{resume,key}', 255, p_required => true);
    if jsonb_array_length(p_body #> '{resume,except}') > 1000 then
        perform agents.refuse_value('resume.except is over the limit of 1000 ids');
    end if;
    if p_body @> '{"self_described": true}' and jsonb_typeof(p_body -> 'inputs') = 'object' then
        p_body := p_body #- '{inputs,description}';
    end if;
    return sha256(convert_to(
        concat(p_agent.id, (p_body - '{tool_description,may_wait,session}'::text[]) #- '{resume,except}'), 'UTF8'));
end
$$;

-- The request that an ask with this digest resumes. Of several, an approved one comes first, then a refused one, then
-- the one that has waited longest. A run that lapsed or would now ask, and a request that the agent itself withdrew,
-- are passed over, since none is an answer for the agent. Guarded by
-- `of_several_a_yes_is_found_first_then_a_no_then_the_oldest`.
--
-- A call that is made all day leaves many index entries of claimed runs under one digest. Only a plain index scan marks
-- those as dead, so that later scans skip them, which is why other kinds of scan are switched off.
create or replace function agents.request_to_resume(p_digest bytea, p_except jsonb)
returns agents.team_runs language plpgsql set enable_seqscan = off set enable_bitmapscan = off as $$
begin
    return (
        select r from agents.team_runs r
        where resume_digest = p_digest and started_at is null and (p_except ? id::text) is not true
          and case status
              when 'blocked' then true
              when 'queued' then statement_timestamp() < case approval_status when 'approved' then agents.claim_by(r)
                  else least(lapses_at, created_at + interval '1 hour') end
              else completed_at > statement_timestamp() - interval '1 day'
                   and (metadata ->> 'withdrawal_cause' in ('lapsed', 'now_gated')) is not true
                   and metadata ->> 'withdrawn_by_agent_token_id' is distinct from agent_token_id::text end
        order by status <> 'queued', status = 'blocked', created_at
        limit 1);
end
$$;

-- Marks a new request as one that an identical ask can find. A request that a rule denied is not marked, because the
-- agent learns of the denial in the answer to this very ask.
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
