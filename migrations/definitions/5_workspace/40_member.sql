-- Members: the people of a workspace, their roles, and how they leave.
--
-- A workspace keeps at least one owner, and enough members for each quorum. Whoever leaves takes their open
-- invitations, their standing approvals, their tokens, their places in groups and their votes with them.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.update_member(p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid, p_role text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_was text;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_was := agents.role_of(p_ai_lenser_id, p_lenser_id);
    if p_role <> v_was then
        perform agents.end_ownership(p_ai_lenser_id, p_lenser_id) where p_role <> 'owner';
        update agents.ownerships set role = p_role where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
        perform agents.narrow_member(p_ai_lenser_id, p_lenser_id, v_was) where not agents.manages(p_role);
    end if;
    return agents.log_change(p_ai_lenser_id, 'member', p_lenser_id, 'updated');
end
$$;

create or replace function agents_api.remove_member(p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
    v_has_narrow_roles boolean;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'member', p_lenser_id, 'removed');
    perform agents.end_ownership(p_ai_lenser_id, p_lenser_id);

    -- Up to 0.2.0 an owner's agent tokens outlived their removal, and running agents may depend on that. So it stays
    -- that way in a workspace that has only the roles of that release.
    v_has_narrow_roles := exists (
        select from agents.ownerships where ai_lenser_id = p_ai_lenser_id and not agents.manages(role));
    perform agents.revoke_token(p_ai_lenser_id, 'agent token', id)
    from agents.tokens_made_by(p_ai_lenser_id, p_lenser_id)
    where kind = 'agent' and (v_has_narrow_roles or asks_as is not null);

    perform agents.end_votes_and_groups(p_ai_lenser_id, p_lenser_id);
    delete from agents.ownerships where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
    perform agents.check_quorum(p_ai_lenser_id, null) where agents.manages(v_item ->> 'effective_role');
    return v_item;
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Handles are ASCII, so that nobody can pose as another person with look-alike letters.
create or replace function agents.check_handle(p_handle text)
returns void language sql as $$
    select agents.refuse_value('handle must be up to 64 ASCII letters and digits, joined by single spaces or . _ @ + -')
    where coalesce(p_handle, '') !~ '^[A-Za-z0-9]+([ ._@+-][A-Za-z0-9]+)*$' or length(p_handle) > 64
$$;

create or replace function agents.create_person(p_handle text)
returns uuid language plpgsql as $$
declare
    v_id uuid;
begin
    perform agents.check_handle(p_handle);
    -- The unique index is not enough: it follows the locale, and under a Turkish one I is not i.
    perform pg_advisory_xact_lock(hashtextextended('handle ' || lower(p_handle collate "C"), 0));
    insert into agents.lensers (handle) select p_handle where not exists (select from agents.namesakes(p_handle))
    returning id into v_id;
    if not found then
        perform agents.refuse(409, 'handle_taken', format(
            'handle "%s" is taken: choose another, or join with your token if it is yours', p_handle));
    end if;
    return v_id;
end
$$;

create or replace function agents.tokens_made_by(p_ai_lenser_id uuid, p_lenser_id uuid)
returns setof agents.tokens language sql stable as $$
    select * from agents.tokens where ai_lenser_id = p_ai_lenser_id and created_by = p_lenser_id and revoked_at is null
$$;

-- Revokes the invitations, the settings tokens and the standing approvals that a member gave, and refuses if they are
-- the last owner. The caller holds the workspace's lock exclusively, or two owners who remove each other at once would
-- each see the other as the one who remains. Guarded by `two_owners_cannot_remove_each_other`.
create or replace function agents.end_ownership(p_ai_lenser_id uuid, p_lenser_id uuid)
returns void language plpgsql as $$
begin
    perform from agents.ownerships where ai_lenser_id = p_ai_lenser_id and role = 'owner' and lenser_id <> p_lenser_id;
    if not found then
        perform agents.refuse(409, 'last_owner', 'a workspace needs an owner: make someone else one first');
    end if;
    update agents.invitations set revoked_at = now()
    where ai_lenser_id = p_ai_lenser_id and invited_by = p_lenser_id and revoked_at is null and accepted_by is null;
    perform agents.revoke_token(p_ai_lenser_id, 'settings token', id)
    from agents.tokens_made_by(p_ai_lenser_id, p_lenser_id) where kind = 'settings';
    perform agents.revoke_grants(p_ai_lenser_id, array(
        select g.id from agents.standing_approvals g
        where g.ai_lenser_id = p_ai_lenser_id and g.granted_by = p_lenser_id and g.revoked_at is null));
end
$$;

-- For someone who will decide nothing any more.
create or replace function agents.end_votes_and_groups(p_ai_lenser_id uuid, p_lenser_id uuid)
returns void language plpgsql as $$
declare
    v_group_ids uuid[] := agents.groups_of(p_ai_lenser_id, array[p_lenser_id]);
begin
    delete from agents.group_members where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
    delete from agents.expected_members e using agents.lensers l
    where e.ai_lenser_id = p_ai_lenser_id and l.id = p_lenser_id
      and lower(e.handle collate "C") = lower(l.handle collate "C");
    delete from agents.deputies where ai_lenser_id = p_ai_lenser_id and p_lenser_id in (lenser_id, deputy_id);
    perform agents.check_quorum(p_ai_lenser_id, id) from unnest(v_group_ids) as id;
    perform agents.void_votes(p_ai_lenser_id, array[p_lenser_id], null);
end
$$;

-- Takes from someone who has just become an auditor or an approver whatever that role could not have had.
create or replace function agents.narrow_member(p_ai_lenser_id uuid, p_lenser_id uuid, p_was text)
returns void language plpgsql as $$
declare
    v_is_auditor boolean := agents.role_of(p_ai_lenser_id, p_lenser_id) = 'auditor';
begin
    perform agents.check_quorum(p_ai_lenser_id, null) where agents.manages(p_was);
    perform agents.revoke_token(p_ai_lenser_id, 'agent token', id)
    from agents.tokens_made_by(p_ai_lenser_id, p_lenser_id)
    where v_is_auditor or on_behalf_of is distinct from p_lenser_id;
    update agents.tokens set asks_as = (select handle from agents.lensers where id = p_lenser_id) || '/' || name
    where id in (select id from agents.tokens_made_by(p_ai_lenser_id, p_lenser_id));
    perform agents.confine_tokens(p_ai_lenser_id, p_lenser_id);
    if v_is_auditor then
        perform agents.end_votes_and_groups(p_ai_lenser_id, p_lenser_id);
        return;
    end if;

    perform agents.void_each(array(
        select v from agents.pending_votes(p_ai_lenser_id, array[p_lenser_id]) v
        join agents.team_runs r on r.id = v.team_run_id
        where coalesce(v.in_place_of, v.lenser_id) = p_lenser_id and not exists (
            select from agents.eligible_approvers(agents.proposal_for(r, v.inputs_digest)) a
            where a.lenser_id = p_lenser_id)));
    update agents.votes set is_owners = false
    where lenser_id = p_lenser_id
      and team_run_id in (select team_run_id from agents.pending_votes(p_ai_lenser_id, array[p_lenser_id]));
end
$$;
