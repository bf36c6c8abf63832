-- Reach: which requests a caller may see. Any other answers as if it did not exist.
--
-- - An owner, a co-owner and an auditor see all of their workspace's.
-- - An approver sees those that need one of their groups, and those of the tokens that act for them. As a deputy, they
--   also see what the member who is away may decide, if it is pending or was decided since they were named.
-- - An agent sees all of its workspace's, or of its assignment if it is bound to one. A confined token sees only its
--   own, or an approver could read through a token what they cannot read themselves.
--
-- Guarded by `what_an_approver_may_not_see_answers_as_if_it_did_not_exist`.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace view agents.serving_deputies_v as
select id, ai_lenser_id, lenser_id, deputy_id, created_at from agents.deputies where until > clock_timestamp();

create or replace function agents.groups_of(p_ai_lenser_id uuid, p_lenser_ids uuid[])
returns uuid[] language plpgsql stable as $$
begin
    return array(
        select group_id from agents.group_members
        where ai_lenser_id = p_ai_lenser_id and lenser_id = any (p_lenser_ids));
end
$$;

-- The reach of the caller, who is a member. Null if they see everything.
create or replace function agents.reach_in(p_ai_lenser_id uuid)
returns agents.reach language plpgsql stable as $$
declare
    v_me uuid := agents.current_lenser_id();
    v_reach agents.reach;
begin
    if agents.caller_role(p_ai_lenser_id) <> 'approver' then
        return null;
    end if;
    v_reach.token_ids := array(
        select id from agents.tokens where on_behalf_of = v_me and ai_lenser_id = p_ai_lenser_id);
    v_reach.group_ids := agents.groups_of(p_ai_lenser_id, array[v_me]);
    select min(created_at), array_agg(lenser_id), bool_or(agents.manages(agents.role_of(ai_lenser_id, lenser_id)))
    into v_reach.deputy_since, v_reach.away_ids, v_reach.away_sees_all
    from agents.serving_deputies_v where deputy_id = v_me and ai_lenser_id = p_ai_lenser_id;
    v_reach.away_group_ids := agents.groups_of(p_ai_lenser_id, v_reach.away_ids);
    return v_reach;
end
$$;

-- "Their own" goes by the token. The request's `on_behalf_of` is not read, because an ask can name anyone there.
create or replace function agents.is_within(r agents.team_runs, p_reach agents.reach)
returns boolean language sql immutable as $$
    select p_reach.token_ids is null or (
        r.agent_token_id = any (p_reach.token_ids) or r.group_ids && p_reach.group_ids
        or ((r.status = 'blocked' or r.decided_at >= p_reach.deputy_since) and (
            p_reach.away_sees_all or r.group_ids && p_reach.away_group_ids or r.own_approver = any (p_reach.away_ids)))
    ) is true
$$;

-- The request with this id, if the token may see it. Without a token, the caller is the person in `app.lenser_id`.
create or replace function agents.visible_request(p_caller agents.tokens, p_id uuid)
returns agents.team_runs language plpgsql stable as $$
declare
    v_run agents.team_runs;
    v_reach agents.reach;
begin
    select * into v_run from agents.team_runs where id = p_id;
    if p_caller.kind is distinct from 'agent' then
        perform agents.check_member(v_run.ai_lenser_id, 'the approval');
        v_reach := agents.reach_in(v_run.ai_lenser_id);
        perform agents.refuse_missing('the approval') where not agents.is_within(v_run, v_reach);
    elsif (v_run.ai_lenser_id = p_caller.ai_lenser_id
           and (p_caller.workflow_assignment_id is null
                or p_caller.workflow_assignment_id = v_run.workflow_assignment_id)
           and (not p_caller.is_confined or v_run.agent_token_id = p_caller.id)) is not true
    then
        perform agents.refuse_missing('the approval');
    end if;
    return v_run;
end
$$;
