-- Up to two of the caller's approvals whose id starts with these digits: enough to tell if it is unique.
create or replace function agents_api.match_approval_id(p_token bytea, p_prefix text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_digits text := replace(lower(p_prefix), '-', '');
begin
    if v_digits !~ '^[0-9a-f]{1,32}$' then
        perform agents.refuse_value('prefix must be the start of a UUID');
    end if;
    return jsonb_build_object('items', array(
        select id from agents.team_runs
        where id between rpad(v_digits, 32, '0')::uuid and rpad(v_digits, 32, 'f')::uuid
          and ai_lenser_id in (select ai_lenser_id from agents.ownerships where lenser_id = v_caller.lenser_id)
        limit 2));
end
$$;
