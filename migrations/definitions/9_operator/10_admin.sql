-- What `lf admin` does: make a workspace, replace a lost token, let people back in, and change a setting.
--
-- These take no token. The right to call them is the password of the schema's owner.


-- Only the schema's owner may call ----------------------------------------------------------------------------

-- Makes a workspace with its first owner and first agent token. An owner whose handle exists is that
-- same person, and gets one more token.
create or replace function agents_admin.create_workspace(p_handle text, p_owner text)
returns jsonb language plpgsql as $$
declare
    v_owner_id uuid := agents.find_person(p_owner);
    v_id uuid;
begin
    if p_handle !~ '^[a-z0-9][a-z0-9_-]{0,63}$' then
        perform agents.refuse_value(
            'handle must be 1 to 64 lower-case letters, digits, - or _, and start with a letter or digit');
    end if;
    insert into agents.ai_lensers (handle) values (p_handle) on conflict do nothing returning id into v_id;
    if not found then
        perform agents.refuse(409, 'handle_taken', format('a workspace called "%s" exists already', p_handle));
    end if;

    v_owner_id := coalesce(v_owner_id, agents.create_person(p_owner));
    insert into agents.ownerships (ai_lenser_id, lenser_id, role) values (v_id, v_owner_id, 'owner');
    insert into agents.policies (ai_lenser_id) values (v_id);
    perform agents.log_action(v_id, 'workspace_created',
        jsonb_build_object('handle', p_handle, 'owner_id', v_owner_id));
    return jsonb_build_object(
        'ai_lenser_id', v_id, 'handle', p_handle, 'owner_id', v_owner_id,
        'owner_token', agents.mint_token('human', 'lf admin', p_lenser_id => v_owner_id) -> 'token',
        'agent_token', agents.mint_token('agent', 'agent', p_ai_lenser_id => v_id) -> 'token');
end
$$;

-- A new token for a person who lost theirs. Each of their workspaces is told. Revoking the others unlinks the
-- person too, since whoever had a token may have linked an account of their own, at the provider or in Slack.
create or replace function agents_admin.create_token(p_handle text, p_revoke_others boolean)
returns jsonb language plpgsql as $$
declare
    v_lenser_id uuid := agents.find_person(p_handle);
begin
    if v_lenser_id is null then
        perform agents.refuse_missing(format('a person called "%s"', p_handle));
    end if;
    if p_revoke_others then
        perform from agents.lensers where id = v_lenser_id for no key update;
        perform agents.untie_identity(v_lenser_id);
        update agents.tokens set revoked_at = now() where lenser_id = v_lenser_id and revoked_at is null;
        perform agents.end_slack_links_of(v_lenser_id);
    end if;
    perform agents.log_action(ai_lenser_id, 'personal_token_created',
        jsonb_build_object('lenser_id', v_lenser_id, 'others_revoked', p_revoke_others))
    from agents.ownerships where lenser_id = v_lenser_id;
    return agents.mint_token('human', 'lf admin', p_lenser_id => v_lenser_id) -> 'token';
end
$$;

-- The way back into a workspace whose provider is gone: personal tokens work there again.
create or replace function agents_admin.lift_sso(p_handle text)
returns jsonb language plpgsql as $$
declare
    v_id uuid := (select id from agents.ai_lensers where handle = p_handle);
begin
    if v_id is null then
        perform agents.refuse_missing(format('a workspace called "%s"', p_handle));
    end if;
    perform agents.lock_workspace(v_id, p_exclusive => true);
    return agents.require_sso(v_id, null);
end
$$;

-- Frees a person to link another account at the provider. Answers the identity that they had.
create or replace function agents_admin.unlink_identity(p_handle text)
returns jsonb language plpgsql as $$
declare
    v_lenser_id uuid := agents.find_person(p_handle);
begin
    if agents.identity_of(v_lenser_id) is null then
        perform agents.refuse_missing(format('a linked person called "%s"', p_handle));
    end if;
    return agents.untie_identity(v_lenser_id);
end
$$;

-- Sets a row of the settings table, or clears it with null. Answers what is now in effect.
create or replace function agents_admin.set_setting(p_name text, p_value text)
returns jsonb language plpgsql as $$
begin
    if not agents.setting_is_readable(p_name, p_value) then
        perform agents.refuse_value(case p_name
            when 'approval_timeout_hours'
                then 'the timeout must be a number of hours above 0 and below 100000, such as 12 or 0.5'
            else 'the webhook URL must start with https:// or http:// and hold no spaces' end);
    end if;

    if p_name = 'approval_timeout_hours' then
        -- What already reads as timed out must not come back to life under a longer timeout.
        perform public.fn_expire_stale_approvals();
    else
        update agents.endpoints set disabled_reason = null, failing_since = null, stalled = false
        where kind = 'operator';
    end if;
    delete from agents.settings where name = p_name;
    insert into agents.settings (name, value) select p_name, p_value where p_value is not null;
    return to_jsonb(agents.setting(p_name));
end
$$;

-- The secret that signs what is sent to the operator's URL.
create or replace function agents_admin.signing_secret(p_rotate boolean)
returns jsonb language sql as $$
    select to_jsonb(case when p_rotate then agents.rotate_secret(id) else secret end)
    from agents.endpoints where kind = 'operator'
$$;
