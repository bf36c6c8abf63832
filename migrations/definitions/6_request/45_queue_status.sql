-- The queue's status: one cheap call that tells an open inbox whether it has anything to fetch.
--
-- The function keeps the name `get_pulse`, under which it was released.


-- The api role may call ---------------------------------------------------------------------------------------

-- It looks at the newest thousand pending requests. The 90 seconds are those after which a page says that nobody is
-- listening.
create or replace function agents_api.get_pulse(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_hours numeric := agents.timeout_hours();
    v_is_withdrawing boolean := exists (select from agents.bulk_withdrawals where ai_lenser_id = p_ai_lenser_id);
    v_pause jsonb;
    v_reach agents.reach;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_pause := agents.pause_of(p_ai_lenser_id);
    v_reach := agents.reach_in(p_ai_lenser_id);
    return (
        select jsonb_build_object(
            'pending', count(*), 'pause', v_pause,
            'digest', hashtextextended(concat(v_pause, string_agg(state, ' ')), 0)::text)
        from (
            select concat(id, last_waited_at > now() - interval '90 seconds', case when agents.takes_votes(r) then
                (select concat(count(*), max(voted_at)) from agents.votes where team_run_id = r.id) end) as state
            from agents.team_runs r
            where ai_lenser_id = p_ai_lenser_id and approval_status = 'pending' and agents.is_within(r, v_reach)
              and agents.deadline(r, v_hours) > statement_timestamp()
              and (not v_is_withdrawing or agents.bulk_withdrawal_of(r, v_hours) is null)
            order by created_at desc, id desc limit 1000
        ) as waiting);
end
$$;
