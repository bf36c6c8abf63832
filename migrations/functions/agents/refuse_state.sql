-- Refuses a call because of the state that the request is in, and says how it got there.
create or replace function agents.refuse_state(p_run agents.team_runs)
returns void language plpgsql as $$
begin
    case
        when p_run.approval_status = 'pending' then
            perform agents.refuse(409, 'pending', 'the request is still waiting for a decision');
        when p_run.approval_status = 'rejected' then
            perform agents.refuse(409, 'rejected', concat(
                'the request was rejected by ', p_run.metadata ->> 'decision_by_handle',
                ': ' || (p_run.metadata ->> 'decision_reason')));
        when p_run.approval_status = 'timed_out' then
            perform agents.refuse(409, 'expired', 'the request timed out before it was decided');
        when p_run.approval_status = 'withdrawn' then
            perform agents.refuse(409, 'withdrawn', concat(
                'the request was withdrawn', ': ' || (p_run.metadata ->> 'withdrawal_reason')));
        when p_run.status = 'queued' then
            perform agents.refuse(409, 'not_claimed', 'the run has not been claimed');
        else
            perform agents.refuse(409, 'already_claimed', 'the run was already claimed, and is handed out only once');
    end case;
end
$$;
