-- Waiting: reading a request, and hearing when it is settled.
--
-- A caller who waits holds no transaction open. The API listens on the channel `approval ID`, reads the request, and
-- reads it again when a notification arrives.
--
-- Postgres commits the transactions that have sent a NOTIFY one at a time, across the whole server. So a notification
-- is sent only for a request that a waiter has marked as `is_watched`. Guarded by
-- `a_decision_that_nobody_waits_for_notifies_nobody`.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.get_approval(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_approval jsonb := agents.look_at(agents.authenticate(p_token, 'anyone'), p_id);
begin
    v_approval['field_order'] := (select to_jsonb(field_order) from agents.team_runs where id = p_id);
    return v_approval;
end
$$;

-- Marks a pending request as watched, and answers {approval, seconds_left}. After `seconds_left` the waiter must read
-- it again, because no notification comes when a deadline passes. Guarded by
-- `a_deadline_ends_the_wait_without_a_sweep`.
create or replace function agents_api.watch_approval(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'anyone');
    v_run agents.team_runs := agents.visible_request(v_caller, p_id);
    v_locked uuid;
    v_approval jsonb;
    v_look_again_in float8;
begin
    if v_run.status = 'blocked' and v_run.is_watched is null then
        -- All the waiters of a process share one connection, so one that waited for this row's lock would hold up the
        -- rest. If the row is locked, the mark is not set and no notification will come, so the waiter is told to try
        -- again in 20 ms. Guarded by `a_locked_request_holds_up_no_waiter`.
        v_locked := agents.lock_if_free(p_id);
        update agents.team_runs
        set is_watched = true, last_waited_at = case v_caller.kind when 'agent' then now() else last_waited_at end
        where id = v_locked;
        v_look_again_in := case when not found then 0.02 end;
    end if;
    v_approval := agents.look_at(v_caller, p_id);
    return jsonb_build_object('approval', v_approval, 'seconds_left', least(
        v_look_again_in, date_part('epoch', (v_approval ->> 'expires_at')::timestamptz - clock_timestamp())));
end
$$;

-- Those of these requests that are no longer pending. The API asks this for all its waiters at once, because no
-- notification arrives through a pooler, and one is lost when the listening connection dies. Guarded by
-- `a_yes_is_heard_although_the_listening_connection_died`.
--
-- It takes no token, since it reveals no more than any connection can learn by listening on the channels.
create or replace function agents_api.settled_among(p_ids uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_hours numeric := agents.timeout_hours();
begin
    return to_jsonb(array(
        select id from agents.team_runs r
        where id = any (p_ids) and (status <> 'blocked' or agents.deadline(r, v_hours) <= statement_timestamp()
                                    or agents.bulk_withdrawal_of(r, v_hours) is not null)));
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Locks a pending request and returns its id. It is null if the request is settled, or someone else holds its lock.
create or replace function agents.lock_if_free(p_id uuid)
returns uuid language sql as $$
    select id from agents.team_runs where id = p_id and status = 'blocked' for no key update skip locked
$$;

-- Reads a request. An agent that reads a pending one is waiting for it, which the inbox shows from `last_waited_at`. An
-- agent may poll many times a second, so that column is written at most every 30 seconds, and only if the row is not
-- locked. Guarded by `an_agents_wait_is_noted_without_a_write_for_each_poll`.
create or replace function agents.look_at(p_caller agents.tokens, p_id uuid)
returns jsonb language plpgsql as $$
declare
    v_run agents.team_runs := agents.visible_request(p_caller, p_id);
    v_locked uuid;
begin
    if p_caller.kind = 'agent' and v_run.status = 'blocked'
       and (v_run.last_waited_at > now() - interval '30 seconds') is not true
    then
        v_locked := agents.lock_if_free(p_id);
        update agents.team_runs set last_waited_at = now() where id = v_locked;
        return agents.approval(p_id);
    end if;
    return agents.approval_of(v_run);
end
$$;

create or replace function agents.tell_watchers()
returns trigger language plpgsql as $$
begin
    perform pg_notify('approval ' || new.id, '');
    return null;
end
$$;

create or replace trigger tell_watchers
after update of approval_status on agents.team_runs
for each row when (old.is_watched)
execute function agents.tell_watchers();
