-- After a restore: the database has forgotten all that happened since its backup.
--
-- So whatever was open in the backup may have been answered, spent or carried out, and nothing here can tell. All that
-- could be used a second time is ended, and no workspace runs anything until an owner has looked at it.


-- Only the schema's owner may call ----------------------------------------------------------------------------

-- Pauses every workspace, and answers how many that changed. An earlier pause gets this reason too, or whoever ends it
-- would not learn of the restore.
create or replace function agents_admin.pause_after_restore()
returns jsonb language plpgsql as $$
declare
    v_reason constant text := 'The database was restored from a backup. Tokens, members and policy are as they were '
        'then, and agents may ask again for what has already run. Check those before you resume.';
    v_ids uuid[];
begin
    -- No call may be under way while the workspaces are paused. An advisory lock for each workspace could overflow
    -- Postgres's table of locks, so this locks three tables instead. A call of the API first reads the tokens, and a
    -- worker's first reads the requests or the deliveries, so this waits for the calls that have begun and keeps new
    -- ones out.
    lock agents.tokens, agents.team_runs, agents.deliveries;
    -- This comes before the first entry of the action log, which is numbered from the same sequence.
    perform agents.skip_lost_event_ids();

    with paused as (
        update agents.ai_lensers set paused_at = clock_timestamp(), paused_by = null, pause_reason = v_reason
        where paused_at is null or paused_by is not null
        returning id
    )
    select array(select id from paused) into v_ids;
    perform agents.log_action(id, 'workspace_paused', jsonb_build_object('reason', v_reason)) from unnest(v_ids) as id;
    return to_jsonb(cardinality(v_ids));
end
$$;

-- Does all of it in one transaction, so that no owner can resume a workspace that is half done. Answers the counts.
create or replace function agents_admin.after_restore()
returns jsonb language plpgsql set jit = off as $$
declare
    v_done jsonb := jsonb_build_object('paused_workspaces', agents_admin.pause_after_restore());
begin
    -- The requests must be withdrawn before the standing approvals are revoked, so each step is a statement of its own.
    -- A revocation would withdraw the runs that it had approved without saying that they may have run. Guarded by
    -- `whatever_was_open_is_withdrawn_as_something_that_may_have_run`.
    v_done['withdrawn_requests'] := agents.withdraw_restored_requests();
    v_done['voided_claim_keys'] := agents.void_claim_keys();
    v_done['revoked_standing_approvals'] := agents.revoke_restored_grants();
    v_done['revoked_invitations'] := agents.revoke_restored_invitations();
    v_done['ended_sessions'] := agents.end_restored_sessions();
    return v_done || jsonb_build_object(
        'missing_users', array(
            select name from agents.database_users where name not in (select rolname from pg_roles)
            order by name collate "C"),
        'connected_users', array(
            select name from agents.database_users
            where role <> 'reader' and name in (select usename from pg_stat_activity where datname = current_database())
            order by name collate "C"));
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- A restore sets the sequence of event ids back, while a reader's cursor may hold the id of an event from after the
-- backup. That reader would skip every new event up to that id. So the sequence jumps to the clock's microseconds,
-- which are above every id that was given out, even after an earlier restore of the same backup. Guarded by
-- `test_a_run_that_was_claimed_since_the_backup_is_handed_out_twice_unless_the_command_is_run`.
create or replace function agents.skip_lost_event_ids()
returns void language sql as $$
    select setval(ids, greatest(nextval(ids), (extract(epoch from clock_timestamp()) * 1000000)::bigint))
    from pg_get_serial_sequence('agents.agent_run_events', 'id') as ids
$$;

-- An overdue request is withdrawn too, since a timeout would say that nobody decided and that it never ran. Only one
-- that a bulk withdrawal had covered is known not to have run.
create or replace function agents.withdraw_restored_requests()
returns jsonb language plpgsql as $$
declare
    v_facts jsonb := agents.withdrawal_facts(
        'the database was restored from a backup, so this may already have run: check that before asking again',
        '{"may_have_run": true}');
    v_has_orders boolean := exists (select from agents.bulk_withdrawals);
    v_ids uuid[];
    v_count integer := 0;
begin
    for v_ids in
        select array_agg(id) from (
            select id, row_number() over () as place from agents.team_runs where status in ('blocked', 'queued')
        ) as open group by place / 1000
    loop
        perform agents.withdraw_as_ordered(v_ids) where v_has_orders;
        perform agents.withdraw(v_ids, v_facts);
        v_count := v_count + cardinality(v_ids);
    end loop;
    return to_jsonb(v_count);
end
$$;

-- Forgets the claim keys of the running runs. Such a run may have ended since the backup, or been marked as failed, and
-- a repeated claim with its key would be handed it a second time. The run stays running, so that an agent which is
-- still at work can report its end. Guarded by `no_key_is_handed_a_running_run_again_but_its_end_can_be_reported`.
create or replace function agents.void_claim_keys()
returns jsonb language sql as $$
    with voided as (
        update agents.team_runs set claim_key = null where status = 'running' and claim_key is not null
        returning ai_lenser_id, id
    ), recorded as (
        insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
        select ai_lenser_id, id, 'run_restored', '{}' from voided
    )
    select to_jsonb(count(*)) from voided
$$;

-- Revokes every live standing approval, since it may have been used up or revoked after the backup.
create or replace function agents.revoke_restored_grants()
returns jsonb language plpgsql as $$
declare
    v_ids uuid[] := array(
        select id from agents.standing_approvals
        where revoked_at is null and expires_at > now() and (uses < max_uses) is not false);
begin
    perform agents.revoke_grants(ai_lenser_id, array_agg(id))
    from agents.standing_approvals where id = any (v_ids) group by ai_lenser_id;
    return to_jsonb(cardinality(v_ids));
end
$$;

-- Revokes every open invitation, since it may have been accepted or revoked after the backup.
create or replace function agents.revoke_restored_invitations()
returns jsonb language plpgsql as $$
declare
    v_ids uuid[] := array(select id from agents.invitations_v where status = 'open');
begin
    update agents.invitations set revoked_at = now() where id = any (v_ids);
    perform agents.log_change(ai_lenser_id, 'invitation', id, 'revoked') from agents.invitations where id = any (v_ids);
    return to_jsonb(cardinality(v_ids));
end
$$;

-- Ends every session and sign-in link, since the browser may have signed out, or the link been used, after the backup.
create or replace function agents.end_restored_sessions()
returns jsonb language plpgsql as $$
declare
    v_ids uuid[] := array(select id from agents.tokens t where kind in ('session', 'link') and agents.token_is_live(t));
begin
    update agents.tokens set revoked_at = now() where id = any (v_ids);
    perform agents.log_action(o.ai_lenser_id, 'sessions_ended', jsonb_build_object('sessions', count(*)))
    from agents.tokens t join agents.ownerships o using (lenser_id) where t.id = any (v_ids) group by o.ai_lenser_id;
    return to_jsonb(cardinality(v_ids));
end
$$;
