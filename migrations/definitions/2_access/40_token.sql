-- Tokens: a person's, an agent's, one for settings, a browser's session and a sign-in link.
--
-- Only a token's hash is stored, and its secret is shown once. A session and a link end with the personal token
-- that they came from. A session that starts another, by a link, passes on its own end, so none can renew itself.
-- A single sign-on's session or token stands in the place of the personal token, and passes on its time too.


-- The api role may call ---------------------------------------------------------------------------------------

-- Whose token this is, and which workspaces it reaches.
create or replace function agents_api.whoami(p_token bytea)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'settings');
begin
    return jsonb_build_object(
        'kind', case when v_caller.lenser_id is null then v_caller.kind else 'human' end,
        'token_id', v_caller.id,
        'lenser_id', v_caller.lenser_id,
        'name', coalesce(
            (select handle from agents.lensers where id = v_caller.lenser_id), v_caller.asks_as, v_caller.name),
        'identity', agents.identity_of(v_caller.lenser_id),
        'workspaces', array(
            select jsonb_build_object(
                'ai_lenser_id', w.id, 'handle', w.handle, 'paused', w.paused_at is not null,
                'role', agents.released_role(mine.role), 'effective_role', mine.role,
                'needs_sso', mine.role is not null and not agents.is_admitted(w.sso_hours))
            from (select ai_lenser_id, role from agents.ownerships where lenser_id = v_caller.lenser_id
                  union all select v_caller.ai_lenser_id, null) as mine
            join agents.ai_lensers w on w.id = mine.ai_lenser_id
            order by w.handle collate "C"));
end
$$;

-- Trades a personal token or a sign-in link for a browser session. A link works once.
create or replace function agents_api.sign_in(p_token bytea, p_device text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_source agents.tokens := agents.use_link(p_token);
begin
    if v_source.id is null then
        v_source := agents.authenticate(p_token, 'human');
        if v_source.kind = 'session' then
            perform agents.refuse(401, 'unauthorized', 'a session starts another only by a sign-in link');
        end if;
    end if;
    return agents.mint_token('session', p_device, p_lenser_id => v_source.lenser_id,
        p_parent_id => coalesce(v_source.parent_id, v_source.id), p_vouched_at => v_source.vouched_at,
        p_lifetime => least(interval '30 days', v_source.expires_at - now())) -> 'token';
end
$$;

-- As 0.1.0 calls it.
create or replace function agents_api.sign_in(p_token bytea)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.sign_in(p_token, 'browser')
$$;

-- A link that signs a browser in.
create or replace function agents_api.create_sign_in_code(p_token bytea)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
begin
    return agents.mint_token('link', 'sign-in link', p_lenser_id => v_caller.lenser_id,
        p_parent_id => v_caller.id, p_lifetime => '15 minutes') -> 'token';
end
$$;

create or replace function agents_api.list_own_tokens(p_token bytea, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_size integer := agents.page_size(p_limit);
    v_after record := agents.read_cursor(p_cursor);
begin
    return agents.page(array(
        select to_jsonb(t) || agents.cursor_at(created_at, id) from agents.personal_tokens_v t
        where lenser_id = v_caller.lenser_id and (created_at, id) < (v_after.created_at, v_after.id)
        order by created_at desc, id desc limit v_size + 1), v_size);
end
$$;

create or replace function agents_api.revoke_own_token(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
begin
    update agents.tokens set revoked_at = coalesce(revoked_at, now())
    where id = p_id and lenser_id = v_caller.lenser_id and kind <> 'link';
    if not found then
        perform agents.refuse_missing('the token');
    end if;
    return (select to_jsonb(t) from agents.personal_tokens_v t where id = p_id);
end
$$;

-- A token that is bound to an assignment asks only under that assignment, and sees only its requests.
--
-- An approver's token acts for them. It asks as `handle/name`, because rules and people go by that name, and an
-- approver could otherwise pose as another agent. Guarded by `an_approvers_token_cannot_pose_as_another_agent`.
create or replace function agents_api.create_agent_token(
    p_token bytea, p_ai_lenser_id uuid, p_name text, p_assignment_id uuid, p_on_behalf_of uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_role text := agents.enter_to_change(p_token, p_ai_lenser_id, '{owner,approver,settings}');
    v_me uuid := agents.current_lenser_id();
    v_minted jsonb;
begin
    if p_assignment_id is not null then
        perform agents.resource_for(v_role, p_ai_lenser_id, 'assignment', p_assignment_id);
    end if;
    if v_role = 'approver' then
        if p_on_behalf_of <> v_me then
            perform agents.refuse(403, 'forbidden', 'an approver''s token can act only for themselves');
        end if;
        p_on_behalf_of := v_me;
        -- Each token has a `maxPending` and a `maxPerMinute` of its own.
        perform agents.refuse_value('the limit is 20 agent tokens for an approver: revoke one first')
        from agents.tokens where on_behalf_of = v_me and ai_lenser_id = p_ai_lenser_id and revoked_at is null
        having count(*) >= 20;
    end if;
    perform agents.check_members(p_ai_lenser_id, 'on_behalf_of', array[p_on_behalf_of]);
    v_minted := agents.mint_token('agent', p_name, p_ai_lenser_id => p_ai_lenser_id,
        p_workflow_assignment_id => p_assignment_id, p_on_behalf_of => p_on_behalf_of);
    update agents.tokens
    set created_by = v_me, asks_as = (
        select handle || '/' || p_name from agents.lensers where id = v_me and v_role = 'approver')
    where id = (v_minted ->> 'id')::uuid;
    perform agents.confine_tokens(p_ai_lenser_id, p_on_behalf_of);
    return agents.log_change(p_ai_lenser_id, 'agent token', (v_minted ->> 'id')::uuid, 'created') || v_minted;
end
$$;

-- As 0.1.0 calls it.
create or replace function agents_api.create_agent_token(
    p_token bytea, p_ai_lenser_id uuid, p_name text, p_assignment_id uuid)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.create_agent_token(p_token, p_ai_lenser_id, p_name, p_assignment_id, null)
$$;

create or replace function agents_api.revoke_agent_token(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_roles constant text[] := '{owner,approver,settings}';
begin
    perform agents.enter(p_token, p_ai_lenser_id, v_roles);
    -- This takes the brakes' lock and not the workspace's, so it does not wait while the agent's own asks are judged.
    -- Guarded by `a_revocation_does_not_wait_for_calls_that_are_being_judged_and_all_of_them_fail`.
    perform agents.lock_brakes(p_ai_lenser_id, p_exclusive => true);
    perform agents.resource_for(
        agents.enter_again(p_token, p_ai_lenser_id, v_roles), p_ai_lenser_id, 'agent token', p_id);
    return agents.revoke_token(p_ai_lenser_id, 'agent token', p_id);
end
$$;

create or replace function agents_api.create_settings_token(p_token bytea, p_ai_lenser_id uuid, p_name text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_minted jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_minted := agents.mint_token('settings', p_name, p_ai_lenser_id => p_ai_lenser_id);
    update agents.tokens set created_by = agents.current_lenser_id() where id = (v_minted ->> 'id')::uuid;
    return agents.log_change(p_ai_lenser_id, 'settings token', (v_minted ->> 'id')::uuid, 'created') || v_minted;
end
$$;

create or replace function agents_api.revoke_settings_token(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    return agents.revoke_token(p_ai_lenser_id, 'settings token', p_id);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Makes a token and stores its hash. The answer, {id, token}, is the only copy of the secret.
create or replace function agents.mint_token(
    p_kind text, p_name text,
    p_lenser_id uuid default null, p_ai_lenser_id uuid default null,
    p_workflow_assignment_id uuid default null, p_parent_id uuid default null,
    p_lifetime interval default null, p_on_behalf_of uuid default null, p_vouched_at timestamptz default null)
returns jsonb language plpgsql as $$
declare
    v_secret text := format('lf_%s_%s', p_kind, encode(agents.random_bytes(), 'hex'));
    v_id uuid;
begin
    perform agents.check_text('name', p_name, 200, p_required => true);
    insert into agents.tokens (
        kind, hash, name, lenser_id, ai_lenser_id, workflow_assignment_id, parent_id, expires_at, on_behalf_of,
        vouched_at)
    values (
        p_kind, sha256(convert_to(v_secret, 'UTF8')), p_name, p_lenser_id, p_ai_lenser_id,
        p_workflow_assignment_id, p_parent_id, now() + p_lifetime, p_on_behalf_of, p_vouched_at)
    returning id into v_id;
    return jsonb_build_object('id', v_id, 'token', v_secret);
end
$$;

-- `p_resource` is 'agent token' or 'settings token'. The caller holds the brakes' lock exclusively.
create or replace function agents.revoke_token(p_ai_lenser_id uuid, p_resource text, p_id uuid)
returns jsonb language sql as $$
    update agents.tokens set revoked_at = coalesce(revoked_at, now()) where ai_lenser_id = p_ai_lenser_id and id = p_id;
    select agents.log_change(p_ai_lenser_id, p_resource, p_id, 'revoked')
$$;

-- Confines the tokens that act for this member, if they are an auditor or an approver. A token stays confined for good.
create or replace function agents.confine_tokens(p_ai_lenser_id uuid, p_lenser_id uuid)
returns void language sql as $$
    update agents.tokens set is_confined = true
    where on_behalf_of = p_lenser_id and ai_lenser_id = p_ai_lenser_id and not is_confined
      and agents.role_of(p_ai_lenser_id, p_lenser_id) in ('auditor', 'approver')
$$;

-- Uses up a sign-in link, and returns the token that made it. Null for anything else.
create or replace function agents.use_link(p_hash bytea)
returns agents.tokens language sql as $$
    delete from agents.tokens link using agents.tokens maker
    where link.hash = p_hash and link.kind = 'link' and maker.id = link.parent_id
      and agents.token_is_live(link) and agents.token_is_live(maker)
    returning maker.*
$$;

create or replace function agents.identity_of(p_lenser_id uuid)
returns jsonb language plpgsql stable as $$
begin
    return (select to_jsonb(i) - 'lenser_id' from agents.identities i where lenser_id = p_lenser_id);
end
$$;

-- `gen_random_uuid` is the only strong randomness that Postgres has without an extension.
create or replace function agents.random_bytes()
returns bytea language sql as $$
    select sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()))
$$;

create or replace view agents.personal_tokens_v as
select t.id, t.lenser_id, t.kind, t.name, t.created_at, t.expires_at,
       least(t.revoked_at, parent.revoked_at) as revoked_at, t.vouched_at is not null as via_sso
from agents.tokens t left join agents.tokens parent on parent.id = t.parent_id
where t.kind in ('human', 'session');
