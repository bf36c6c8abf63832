-- Slack links: which member a Slack user is.
--
-- A member gets a code in the inbox, and types it in Slack. If a URL made the link, a stranger could forward theirs to
-- a member and then click as that member. Whoever opens a forwarded URL here only gets a code that its sender never
-- sees.
--
-- A link is valid for one signing secret, because whoever knows that secret can forge a click. So an owner cannot act
-- as a member by adding an app with a secret of their choice. A link ends with the membership, or with the app's last
-- endpoint.


-- The api role may call ---------------------------------------------------------------------------------------

-- Returns a new code, which replaces the member's last one. Only its hash is stored.
create or replace function agents_api.create_slack_code(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_code text := regexp_replace(upper(left(encode(agents.random_bytes(), 'hex'), 16) collate "C"),
        '(....)(?=.)', '\1-', 'g');
begin
    perform agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner,approver}');
    if v_caller.kind <> 'session' then
        perform agents.refuse(403, 'forbidden', 'only the inbox gives a code for Slack');
    end if;
    insert into agents.slack_codes
    values (p_ai_lenser_id, v_caller.lenser_id, agents.slack_code_hash(v_code), v_caller.id,
            now() + interval '10 minutes')
    on conflict (lenser_id, ai_lenser_id) do update
        set hash = excluded.hash, session_id = excluded.session_id, expires_at = excluded.expires_at;
    return to_jsonb(v_code);
end
$$;

-- A member may delete their own link, and an owner may delete anyone's.
create or replace function agents_api.delete_slack_link(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_role text := agents.enter_to_change(p_token, p_ai_lenser_id, '{owner,co_owner,auditor,approver}');
    v_item jsonb;
begin
    v_item := agents.resource_for(v_role, p_ai_lenser_id, 'Slack link', p_id);
    perform agents.refuse_role(v_role, '{owner}') where (v_item ->> 'lenser_id')::uuid <> agents.current_lenser_id();
    perform agents.end_slack_link(link) from agents.slack_links link where id = p_id;
    return v_item;
end
$$;

-- Whether there is an app to link to. An approver cannot list the endpoints to find out.
create or replace function agents_api.has_slack_app(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.enter_as_member(p_token, p_ai_lenser_id);
    select to_jsonb(exists (
        select from agents.endpoints p where ai_lenser_id = p_ai_lenser_id and agents.channel_of(p) = 'slack-app'))
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- What identifies the endpoint's Slack app in `slack_links.app`: the hash of its signing secret.
create or replace function agents.app_of(p_endpoint agents.endpoints)
returns bytea language sql stable as $$
    select sha256(convert_to(p_endpoint.signing_secret, 'UTF8'))
$$;

-- Case, dashes and whatever else came along with a paste do not matter.
create or replace function agents.slack_code_hash(p_code text)
returns bytea language sql stable as $$
    select sha256(convert_to(regexp_replace(upper(p_code collate "C"), '[^0-9A-Z]', '', 'g'), 'UTF8'))
$$;

-- The member who has linked this Slack user, or null. `p_user` is a link without its member.
create or replace function agents.linked_member(p_user agents.slack_links)
returns uuid language sql stable as $$
    select lenser_id from agents.slack_links
    where (ai_lenser_id, app, installation, slack_team_id, slack_user_id)
        = (p_user.ai_lenser_id, p_user.app, p_user.installation, p_user.slack_team_id, p_user.slack_user_id)
$$;

create or replace function agents.end_slack_link(p_link agents.slack_links)
returns void language sql as $$
    select agents.log_change(p_link.ai_lenser_id, 'Slack link', p_link.id, 'deleted');
    delete from agents.slack_links where id = p_link.id
$$;

-- Uses up a code and links the Slack user to its member, in place of any link that either had. Returns the member's
-- handle, or null if the code is not valid. The caller holds the workspace's lock exclusively, so that two clicks
-- cannot both replace the same link.
-- Guarded by `test_a_link_is_logged_and_is_ended_by_a_new_one_by_its_member_or_by_an_owner`, which does not race them.
create or replace function agents.link_slack_user(p_user agents.slack_links, p_code text)
returns text language plpgsql as $$
declare
    v_old agents.slack_links;
begin
    delete from agents.slack_codes c using agents.tokens t
    where c.hash = agents.slack_code_hash(p_code) and c.ai_lenser_id = p_user.ai_lenser_id and c.expires_at > now()
      and t.id = c.session_id and agents.token_is_live(t)
    returning c.lenser_id into p_user.lenser_id;
    if not found then
        return null;
    end if;
    perform agents.act_as(p_user.lenser_id, null);
    for v_old in
        select * from agents.slack_links
        where ai_lenser_id = p_user.ai_lenser_id and app = p_user.app
          and lenser_id in (p_user.lenser_id, agents.linked_member(p_user))
    loop
        perform agents.end_slack_link(v_old);
    end loop;
    p_user.id := gen_random_uuid();
    p_user.created_at := now();
    insert into agents.slack_links select p_user.*;
    return agents.log_change(p_user.ai_lenser_id, 'Slack link', p_user.id, 'created') ->> 'handle';
end
$$;

-- Ends a person's links in every workspace. It deletes their codes first: that waits for a click which is using one,
-- whose new link would otherwise survive.
-- Guarded by `test_replacing_a_stolen_token_ends_the_link_that_it_may_have_made`, which does not race the two.
create or replace function agents.end_slack_links_of(p_lenser_id uuid)
returns void language plpgsql as $$
declare
    v_link agents.slack_links;
begin
    delete from agents.slack_codes where lenser_id = p_lenser_id;
    for v_link in select * from agents.slack_links where lenser_id = p_lenser_id for update loop
        perform agents.end_slack_link(v_link);
    end loop;
end
$$;

create or replace function agents.end_links_to_lost_apps(p_ai_lenser_id uuid)
returns void language sql as $$
    delete from agents.slack_links s
    where ai_lenser_id = p_ai_lenser_id and not exists (
        select from agents.endpoints p where p.ai_lenser_id = p_ai_lenser_id and agents.app_of(p) = s.app)
$$;
