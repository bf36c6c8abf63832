-- Whether the caller is only saying again what they said when this request was settled.
create or replace function agents.repeats_decision(p_run agents.team_runs, p_reject boolean, p_modifications jsonb)
returns boolean language plpgsql stable as $$
declare
    v_digest text := agents.inputs_digest(p_run.inputs, p_modifications);
    v_was_decider boolean := p_run.decided_at is not null
        and p_run.metadata ->> 'decision_by_lenser_id' = agents.current_lenser_id()::text;
begin
    if p_reject then
        return p_run.approval_status = 'rejected' and v_was_decider;
    end if;
    return p_run.approval_status = 'approved'
        and v_digest = agents.inputs_digest(p_run.inputs, p_run.metadata -> 'decision_modifications')
        and (v_was_decider or exists (
            select from agents.votes
            where team_run_id = p_run.id and lenser_id = agents.current_lenser_id() and inputs_digest = v_digest));
end
$$;
