-- Records the caller's yes in place of their earlier one, and returns everyone who backs the same
-- inputs. `agents_api.remove_member` takes a leaver's votes away, so every stored vote counts.
create or replace function agents.cast_vote(p_run agents.team_runs, p_reason text, p_modifications jsonb)
returns jsonb language plpgsql as $$
declare
    v_digest text := agents.inputs_digest(p_run.inputs, p_modifications);
    v_vote agents.votes;
begin
    perform from agents.ownerships where lenser_id = agents.current_lenser_id() and id = any (p_run.voters);
    if not found then
        perform agents.refuse(403, 'not_eligible', 'you joined after this request was made, so your approval cannot count');
    end if;

    insert into agents.votes as old (team_run_id, lenser_id, inputs_digest, modifications, reason, voted_at)
    values (p_run.id, agents.current_lenser_id(), v_digest, p_modifications, p_reason, clock_timestamp())
    on conflict (team_run_id, lenser_id) do update
        set inputs_digest = excluded.inputs_digest, modifications = excluded.modifications,
            reason = excluded.reason, voted_at = excluded.voted_at
        where old.inputs_digest <> excluded.inputs_digest
    returning * into v_vote;
    if found then
        perform agents.record_event(p_run, 'approval_vote',
            agents.decision_metadata(v_vote.lenser_id, v_vote.voted_at, p_reason, p_modifications)
            || jsonb_build_object('inputs_digest', v_digest));
    end if;

    return (select jsonb_agg(lenser_id order by voted_at) from agents.votes
            where team_run_id = p_run.id and inputs_digest = v_digest);
end
$$;
