-- Whom a pending request waits for, and whether enough of them are left.
--
-- It waits for each member whose place is empty, and whose yes would bring one of its proposals closer, and for their
-- deputies. These functions set `jit = off` for the reason that the tally gives.


-- Internal ----------------------------------------------------------------------------------------------------

-- Where a request names no group, anyone can still back it as it was asked.
create or replace function agents.open_proposals(r agents.team_runs)
returns table (digest text, proposal agents.proposal) language sql stable as $$
    select null, agents.proposal_as_asked(r, '{}') where r.demands is null
    union all
    select * from agents.proposals(r) where r.demands is not null
$$;

-- The members whose yes would bring this proposal closer, some of them more than once.
create or replace function agents.useful_voters(p_proposal agents.proposal)
returns table (lenser_id uuid) language sql stable as $$
    select lenser_id from agents.eligible_owners(p_proposal)
    where agents.needs_any_member(p_proposal) or agents.needs_any_owner(p_proposal)
    union all
    select lenser_id from agents.eligible_approvers(p_proposal)
    where agents.needs_any_member(p_proposal)
      and p_proposal.quorum - cardinality(p_proposal.backers) > p_proposal.lacks_owner::integer
    union all
    select s.lenser_id
    from jsonb_object_keys(agents.lacking(p_proposal)) as key, agents.eligible_members(p_proposal, key) s
$$;

-- The place that a vote has filled. None where an owner's yes is needed, and an approver has voted for an owner.
create or replace function agents.filled_place(v agents.votes, r agents.team_runs)
returns uuid language sql stable as $$
    select case when v.in_place_of is null then v.lenser_id
        when v.is_owners or not (agents.needs_owner(r) or v.needs_owner is true)
             or not agents.manages(agents.role_of(r.ai_lenser_id, v.in_place_of)) then v.in_place_of end
$$;

create or replace function agents.would_help(p_proposal agents.proposal, p_lenser_id uuid)
returns boolean language plpgsql stable set plan_cache_mode = force_generic_plan set jit = off as $$
begin
    return exists (select from agents.useful_voters(p_proposal) where lenser_id = p_lenser_id);
end
$$;

-- Those of these pending requests that wait for this member, in the same order. It stops at `p_stop_at`, and then
-- `looked_at` says how many of the requests it got through, which is at least one.
create or replace function agents.awaiting(
    p_lenser_id uuid, p_ids uuid[], p_stop_at timestamptz, out ids uuid[], out looked_at integer)
language plpgsql set plan_cache_mode = force_generic_plan set jit = off as $$
declare
    v_alike record;
    v_positions bigint[] := '{}';
begin
    looked_at := cardinality(p_ids);
    for v_alike in
        with places as materialized (
            select ai_lenser_id, lenser_id from agents.ownerships where lenser_id = p_lenser_id
            union all select ai_lenser_id, lenser_id from agents.serving_deputies_v where deputy_id = p_lenser_id
        )
        select proposal, place, array_agg(given.at) as positions, min(given.at) as first_position
        from unnest(p_ids) with ordinality as given (id, at),
             lateral (select proposal, places.lenser_id as place
                      from agents.team_runs r join places using (ai_lenser_id), agents.open_proposals(r)
                      where r.id = given.id and (p_lenser_id = any (agents.barred_from(r))) is not true and not exists (
                          select from agents.votes v where v.team_run_id = r.id
                          and (v.lenser_id = p_lenser_id or agents.filled_place(v, r) = places.lenser_id))
                      offset 0) as open
        group by proposal, place order by first_position
    loop
        if v_alike.first_position > 1 and clock_timestamp() > p_stop_at then
            looked_at := v_alike.first_position - 1;
            exit;
        elsif agents.would_help(v_alike.proposal, v_alike.place) then
            v_positions := v_positions || v_alike.positions;
        end if;
    end loop;
    ids := array(select p_ids[at] from unnest(v_positions) as at where at <= looked_at group by at order by at);
end
$$;

-- The handles of the first ten people whom a pending request waits for, and how many more there are.
create or replace function agents.awaited_people(p_run agents.team_runs)
returns jsonb language plpgsql stable set jit = off as $$
declare
    v_proposal agents.proposal;
    v_ids uuid[];
    v_handles text[];
begin
    foreach v_proposal in array array(select proposal from agents.open_proposals(p_run)) loop
        v_ids := v_ids || array(select lenser_id from agents.useful_voters(v_proposal));
    end loop;
    v_ids := array(
        select unnest(v_ids)
        except select agents.filled_place(v, p_run) from agents.votes v where team_run_id = p_run.id);
    v_ids := array(
        select unnest(v_ids)
        union select deputy_id from agents.serving_deputies_v
        where ai_lenser_id = p_run.ai_lenser_id and lenser_id = any (v_ids)
          and (deputy_id = any (agents.barred_from(p_run))) is not true
        except select lenser_id from agents.votes where team_run_id = p_run.id);
    v_handles := array(
        select handle from unnest(v_ids) as awaited (id) join agents.lensers using (id)
        order by handle collate "C" limit 10);
    return jsonb_build_object('awaited', v_handles, 'more_awaited', cardinality(v_ids) - cardinality(v_handles));
end
$$;

-- Whether this proposal, which has no backers, would fall short even if everyone who can count said yes.
create or replace function agents.is_out_of_reach(p_proposal agents.proposal)
returns boolean language plpgsql stable set jit = off as $$
declare
    v_owners bigint := (select count(*) from agents.eligible_owners(p_proposal));
    v_others bigint := (select count(*) from agents.eligible_approvers(p_proposal)) + (
        select count(distinct handle)
        from jsonb_object_keys(p_proposal.demands) as key, agents.expected_in(p_proposal, key));
begin
    return (p_proposal.lacks_owner and v_owners = 0) or v_owners + v_others < p_proposal.quorum or exists (
        select from jsonb_each(p_proposal.demands)
        where value::integer > (select count(*) from agents.eligible_members(p_proposal, key))
                             + (select count(*) from agents.expected_in(p_proposal, key)));
end
$$;

-- The pending requests that too few people are left to approve. An edit only adds to who must agree, so it is enough to
-- look at each as it was asked.
create or replace function agents.stranded_requests(p_ai_lenser_id uuid)
returns uuid[] language plpgsql stable set jit = off as $$
declare
    v_hours numeric := agents.timeout_hours();
begin
    return array(
        with alike as materialized (
            select agents.proposal_as_asked(r, '{}') as proposal, array_agg(id) as ids from agents.team_runs r
            where ai_lenser_id = p_ai_lenser_id and approval_status = 'pending'
              and (agents.takes_votes(r) or barred is not null)
              and agents.deadline(r, v_hours) > statement_timestamp() and agents.bulk_withdrawal_of(r, v_hours) is null
            group by 1
        )
        select unnest(ids) from alike where agents.is_out_of_reach(proposal));
end
$$;

-- {count, requests} of those that are stranded now, and were not among `p_before`. It names the ten oldest, and none to
-- a settings token.
create or replace function agents.stranded_since(p_ai_lenser_id uuid, p_before uuid[])
returns jsonb language plpgsql stable as $$
declare
    v_ids uuid[] := array(select unnest(agents.stranded_requests(p_ai_lenser_id)) except select unnest(p_before));
begin
    return jsonb_build_object('count', cardinality(v_ids), 'requests', array(
        select jsonb_build_object('id', id, 'requested_action', agents.shorten(requested_action, 200))
        from agents.team_runs where id = any (v_ids) and agents.current_lenser_id() is not null
        order by created_at limit 10));
end
$$;
