-- Deputies: who votes in the place of a member who is away.
--
-- A member has one deputy at most, and can still vote themselves. A deputy's own deputy does not inherit the place. A
-- vote that a deputy has cast stays when their time ends.


-- The api role may call ---------------------------------------------------------------------------------------

-- It replaces the member's earlier deputy. Naming the same one again only changes the end.
create or replace function agents_api.name_deputy(
    p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid, p_deputy_id uuid, p_until timestamptz)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_both uuid[] := array[p_lenser_id, p_deputy_id];
    v_stranded uuid[];
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_members(p_ai_lenser_id, 'lenser_id', v_both[:1]),
        agents.check_members(p_ai_lenser_id, 'deputy_id', v_both[2:]);
    if p_lenser_id = p_deputy_id then
        perform agents.refuse_value('deputy_id must be someone other than the member who is away');
    elsif 'auditor' in (agents.role_of(p_ai_lenser_id, p_lenser_id), agents.role_of(p_ai_lenser_id, p_deputy_id)) then
        perform agents.refuse_value('an auditor decides nothing, so they can neither have a deputy nor be one');
    elsif p_until <= now() or p_until > now() + interval '366 days' then
        perform agents.refuse_value('until must be in the future, by 366 days at most');
    end if;

    v_stranded := agents.stranded_requests(p_ai_lenser_id);
    delete from agents.deputies
    where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id and (deputy_id <> p_deputy_id or until <= now());
    insert into agents.deputies (ai_lenser_id, lenser_id, deputy_id, until)
    values (p_ai_lenser_id, p_lenser_id, p_deputy_id, p_until)
    on conflict (ai_lenser_id, lenser_id) do update set until = excluded.until
    returning id into v_id;
    -- A bar on either now holds for both, and every stored vote must count.
    perform agents.void_each(array(
        select v from agents.pending_votes(p_ai_lenser_id, v_both) v join agents.team_runs r on r.id = v.team_run_id
        where r.barred && v_both));
    return agents.log_change(p_ai_lenser_id, 'deputy', v_id, 'named')
        || jsonb_build_object('stranded', agents.stranded_since(p_ai_lenser_id, v_stranded));
end
$$;

create or replace function agents_api.end_deputy(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'deputy', p_id, 'ended');
    delete from agents.deputies where id = p_id;
    return v_item;
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Whether this member may decide a request in their own right. Whether their yes counts is for the tally to say.
create or replace function agents.may_decide(p_run agents.team_runs, p_lenser_id uuid)
returns boolean language plpgsql stable as $$
declare
    v_role text := agents.role_of(p_run.ai_lenser_id, p_lenser_id);
begin
    return agents.manages(v_role) or (v_role = 'approver' and (
        p_run.own_approver = p_lenser_id
        or p_run.group_ids && agents.groups_of(p_run.ai_lenser_id, array[p_lenser_id]))) is true;
end
$$;

-- The members in whose place the caller may decide a request, themselves first. It refuses if there is none.
create or replace function agents.places_on(p_run agents.team_runs)
returns uuid[] language plpgsql stable as $$
declare
    v_me uuid := agents.current_lenser_id();
    v_places uuid[] := array(
        select place from (
            select v_me, '-infinity'
            union all select lenser_id, created_at from agents.serving_deputies_v
            where deputy_id = v_me and ai_lenser_id = p_run.ai_lenser_id
        ) as places (place, since) where agents.may_decide(p_run, place) order by since);
begin
    if v_places <> '{}' then
        return v_places;
    elsif agents.caller_role(p_run.ai_lenser_id) = 'auditor' then
        perform agents.refuse(403, 'forbidden', 'an auditor reads, and decides nothing');
    end if;
    perform agents.refuse(403, 'not_eligible', case
        when p_run.demands is not null then 'this needs a group that you are not in, so someone else must decide it'
        else 'the policy does not let you decide this request of your own agent, so someone else must' end);
end
$$;
