-- Single sign-on: who a person is to the provider, and the workspaces that take no other way in.
--
-- The API checks the provider's ID token, and passes on {issuer, subject, label}. So its role can sign in as anyone who
-- is linked. `agents.check_member` keeps all others out of a workspace that requires it.


-- The api role may call ---------------------------------------------------------------------------------------

-- Answers a session, or null for an identity that nobody has linked.
create or replace function agents_api.sign_in_by_provider(p_identity jsonb, p_device text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_lenser_id uuid := agents.recognise(p_identity);
begin
    return case when v_lenser_id is not null then agents.vouched_session(v_lenser_id, p_device) end;
end
$$;

-- Ties an identity to the caller, and answers a session in place of theirs. It never replaces another identity at the
-- same provider, or a token that has outlived its person's job could bring them back in.
create or replace function agents_api.link_identity(p_token bytea, p_identity jsonb, p_device text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
begin
    -- The operator's revocation is then wholly before this, or finds the new identity.
    perform from agents.lensers where id = v_caller.lenser_id for no key update;
    perform agents.authenticate(p_token, 'human');
    if agents.recognise(p_identity) is distinct from v_caller.lenser_id then
        perform agents.tie_identity(v_caller.lenser_id, p_identity);
    end if;
    update agents.tokens set revoked_at = now() where id = v_caller.id and kind = 'session';
    return agents.vouched_session(v_caller.lenser_id, p_device);
end
$$;

-- Joins a workspace as the person with this identity, or else as a new one called `p_handle`, who gets no personal
-- token. Answers {session, ai_lenser_handle}.
create or replace function agents_api.join_by_provider(p_code bytea, p_handle text, p_identity jsonb, p_device text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_invitation agents.invitations := agents.open_invitation(p_code);
    v_known_id uuid := agents.recognise(p_identity);
    v_lenser_id uuid := coalesce(v_known_id, agents.create_person(p_handle));
    v_joined jsonb;
begin
    perform agents.act_as(v_lenser_id, now());
    v_joined := agents.take_invitation(v_invitation);
    if v_known_id is null then
        perform agents.tie_identity(v_lenser_id, p_identity);
    end if;
    return v_joined || jsonb_build_object('session', agents.vouched_session(v_lenser_id, p_device));
end
$$;

create or replace function agents_api.unlink_identity(p_token bytea)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_lenser_id uuid := (agents.authenticate(p_token, 'human')).lenser_id;
begin
    perform agents.lock_workspace(ai_lenser_id, p_exclusive => false)
    from (select ai_lenser_id from agents.ownerships where lenser_id = v_lenser_id order by 1) as mine;
    if agents.identity_of(v_lenser_id) is null then
        perform agents.refuse(409, 'not_linked', 'you have linked no account');
    elsif exists (
        select from agents.ownerships o join agents.ai_lensers w on w.id = o.ai_lenser_id
        where o.lenser_id = v_lenser_id and w.sso_hours is not null)
    then
        perform agents.refuse(409, 'would_lock_out',
            'a workspace of yours requires single sign-on, so only the operator can unlink you');
    elsif not exists (
        select from agents.tokens
        where lenser_id = v_lenser_id and kind = 'human' and vouched_at is null and revoked_at is null)
    then
        perform agents.refuse(409, 'would_lock_out', 'you have no personal token, so this is your only way in');
    end if;
    return agents.untie_identity(v_lenser_id);
end
$$;

-- Trades a sign-in link for a token that expires with the single sign-on behind it, and outlives its sign-out. Only the
-- browser that has just come from the provider can make such a link, so a stolen session or token breeds nothing that
-- survives its revocation. Answers {token, expires_at}.
create or replace function agents_api.redeem_sign_in_code(p_code bytea, p_name text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC' as $$
declare
    v_source agents.tokens;
begin
    -- An unlinking is then wholly before this, or finds the new token.
    perform from agents.identities where lenser_id = (select lenser_id from agents.tokens where hash = p_code)
    for share;
    v_source := agents.use_link(p_code);
    if (v_source.kind = 'session' and v_source.parent_id is null
        and v_source.vouched_at > now() - interval '15 minutes') is not true
    then
        perform agents.refuse(401, 'unauthorized',
            'the code is unknown or used, or is not from a single sign-on of the last 15 minutes');
    end if;
    return jsonb_build_object('expires_at', v_source.expires_at, 'token', agents.mint_token('human', p_name,
        p_lenser_id => v_source.lenser_id, p_vouched_at => v_source.vouched_at,
        p_lifetime => v_source.expires_at - now()) -> 'token');
end
$$;

create or replace function agents_api.get_sso(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner,auditor}');
    return agents.sso_of(p_ai_lenser_id);
end
$$;

-- The owner's own call must meet what they ask for, which shows that they can get back in.
create or replace function agents_api.set_sso(p_token bytea, p_ai_lenser_id uuid, p_required boolean, p_hours integer)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_hours integer;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    select coalesce(p_hours, sso_hours, agents.default_sso_hours()) into v_hours from agents.ai_lensers
    where id = p_ai_lenser_id and p_required;
    if p_hours not between 1 and 720 then
        perform agents.refuse_value('the hours of a session must be a whole number from 1 to 720');
    elsif not agents.is_admitted(v_hours) then
        perform agents.refuse(409, 'would_lock_out',
            'that would lock you out: first link your account, and sign in afresh through the provider, '
            'in the inbox or with `lf login --sso`');
    end if;
    return agents.require_sso(p_ai_lenser_id, v_hours);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.default_sso_hours()
returns integer language sql immutable as $$
    select 12
$$;

-- The person with this identity, or null. The update locks the identity's row until the caller has committed the new
-- session. Without that lock, an unlinking at the same moment would revoke the person's sessions before it could see
-- this one. Guarded by `replacing_a_stolen_token_ends_all_that_it_led_to_even_in_mid_call`.
create or replace function agents.recognise(p_identity jsonb)
returns uuid language sql as $$
    select agents.check_text('issuer', p_identity ->> 'issuer', 500, p_required => true),
           agents.check_text('subject', p_identity ->> 'subject', 255, p_required => true);
    update agents.identities set label = left(p_identity ->> 'label', 200)
    where issuer = p_identity ->> 'issuer' and subject = p_identity ->> 'subject'
    returning lenser_id
$$;

-- It lasts for as long as any workspace of the person's would take it.
create or replace function agents.vouched_session(p_lenser_id uuid, p_device text)
returns jsonb language sql as $$
    select agents.mint_token('session', p_device, p_lenser_id => p_lenser_id, p_vouched_at => now(),
        p_lifetime => interval '1 hour' * coalesce(
            max(coalesce(w.sso_hours, agents.default_sso_hours())), agents.default_sso_hours())) -> 'token'
    from agents.ownerships o join agents.ai_lensers w on w.id = o.ai_lenser_id
    where o.lenser_id = p_lenser_id
$$;

-- One at a provider that the operator has since left gives way.
create or replace function agents.tie_identity(p_lenser_id uuid, p_identity jsonb)
returns void language plpgsql as $$
begin
    insert into agents.identities as old (lenser_id, issuer, subject, label)
    values (p_lenser_id, p_identity ->> 'issuer', p_identity ->> 'subject', left(p_identity ->> 'label', 200))
    on conflict (lenser_id) do update
        set issuer = excluded.issuer, subject = excluded.subject, label = excluded.label, created_at = now()
        where old.issuer <> excluded.issuer;
    if not found then
        perform agents.refuse(409, 'already_linked',
            'you are linked to another account at the provider: sign in with that one, or have it unlinked first');
    end if;
    perform agents.log_identity(p_lenser_id, 'identity_linked');
exception when unique_violation then
    perform agents.refuse(409, 'identity_taken', format(
        'the account %s is linked to someone else here: sign out at the provider, and try again with your own',
        coalesce(p_identity ->> 'label', 'that you used')));
end
$$;

-- Every sign-on that it gave ends too. Returns what it was.
create or replace function agents.untie_identity(p_lenser_id uuid)
returns jsonb language plpgsql as $$
declare
    v_identity jsonb := agents.identity_of(p_lenser_id);
begin
    perform agents.log_identity(p_lenser_id, 'identity_unlinked');
    delete from agents.identities where lenser_id = p_lenser_id;
    update agents.tokens set revoked_at = now()
    where lenser_id = p_lenser_id and vouched_at is not null and revoked_at is null;
    return v_identity;
end
$$;

-- Each of the person's workspaces is told.
create or replace function agents.log_identity(p_lenser_id uuid, p_action_type text)
returns void language plpgsql as $$
begin
    perform agents.log_action(m.ai_lenser_id, p_action_type,
        jsonb_build_object('lenser_id', m.id, 'handle', m.handle, 'issuer', i.issuer, 'label', i.label))
    from agents.members_v m join agents.identities i using (lenser_id) where lenser_id = p_lenser_id;
end
$$;

-- With null, it is no longer required. The caller holds the workspace's lock.
create or replace function agents.require_sso(p_ai_lenser_id uuid, p_hours integer)
returns jsonb language plpgsql as $$
begin
    update agents.ai_lensers set sso_hours = p_hours where id = p_ai_lenser_id and sso_hours is distinct from p_hours;
    if found then
        perform agents.log_action(p_ai_lenser_id,
            case when p_hours is null then 'single_sign_on_lifted' else 'single_sign_on_required' end,
            jsonb_build_object('session_hours', p_hours));
    end if;
    return agents.sso_of(p_ai_lenser_id);
end
$$;

create or replace function agents.sso_of(p_ai_lenser_id uuid)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'ai_lenser_id', id, 'required', sso_hours is not null, 'session_hours', sso_hours,
        -- An identity at another issuer than the caller's is taken to be left from an earlier provider.
        'unlinked_handles', array(
            select handle from agents.members_v m left join agents.identities i using (lenser_id)
            where ai_lenser_id = p_ai_lenser_id
              and (i.issuer is null or i.issuer <> agents.identity_of(agents.current_lenser_id()) ->> 'issuer')
            order by handle collate "C"))
    from agents.ai_lensers where id = p_ai_lenser_id
$$;

-- For a call that comes with no token, as a click in Slack does. Null unless a sign-on of theirs is live.
create or replace function agents.last_vouched_at(p_lenser_id uuid)
returns timestamptz language sql stable as $$
    select max(vouched_at) from agents.tokens t where lenser_id = p_lenser_id and agents.token_is_live(t)
$$;
