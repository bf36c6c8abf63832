create or replace function agents.votes_on(p_id uuid)
returns jsonb language sql stable as $$
    select coalesce(jsonb_agg(to_jsonb(v) - 'team_run_id' || jsonb_build_object('handle', l.handle) order by v.voted_at), '[]')
    from agents.votes v join agents.lensers l on l.id = v.lenser_id
    where v.team_run_id = p_id
$$;
